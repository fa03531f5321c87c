// `node --import canonlog/register app.js`. It exports nothing, and writes nothing until the process serves a request.

import { presetDefaultLogger, shared } from "@canonlog/core";
import { recogniseExpress } from "@canonlog/express";
import { fastifyParams, recogniseFastify } from "@canonlog/fastify";
import { recogniseHono } from "@canonlog/hono";
import {
  type AnySettings,
  type HttpUnit,
  instrumentByDefault,
  Settings,
  SettingsPriority,
  watchEveryServer,
} from "@canonlog/http";
import { useLoaderHooks } from "@canonlog/integrations";
import { recogniseKoa } from "@canonlog/koa";
import { recogniseNest } from "@canonlog/nest";
import { nextRoute, recogniseNext } from "@canonlog/next";
import { readEnvironment } from "./environment.ts";
import { isFirstPreload } from "./preloads.ts";

function register(): void {
  const { ignore, presets } = readEnvironment();
  presetDefaultLogger(presets);
  // With the id sent at the last moment, the app finds no header that it has not set.
  const anyServer = {
    usesWriteHead: true,
    ownsNodeRequest: () => true,
    route: (_req: unknown, unit: HttpUnit) => nextRoute(unit),
    paramsOnServer: fastifyParams,
  };
  let settings: AnySettings | undefined;
  watchEveryServer(() => {
    settings ??= new Settings<unknown, HttpUnit>(anyServer, { ignore }, SettingsPriority.anyServer);
    return settings;
  });
  useLoaderHooks({ beforeApp: isFirstPreload() });
  recogniseExpress(nextRoute);
  recogniseFastify();
  recogniseHono();
  recogniseKoa(nextRoute);
  recogniseNest();
  recogniseNext();
  instrumentByDefault();
}

// Once, also if it is both imported and required.
shared("register", register);
