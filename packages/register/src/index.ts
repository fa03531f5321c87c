// `node --import canonlog/register app.js`. It exports nothing, and writes nothing until the process serves a request.

import { isNode, presetDefaultLogger, shared } from "@canonlog/core";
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
import { reportUnseen, useLoaderHooks } from "@canonlog/integrations";
import { recogniseKoa } from "@canonlog/koa";
import { recogniseNest } from "@canonlog/nest";
import { nextRoute, recogniseNext } from "@canonlog/next";
import { readEnvironment } from "./environment.ts";
import { isFirstPreload } from "./preloads.ts";
import { scanOnStdin } from "./stdin.ts";
import { mayHideRoute, watchAnswer } from "./unseen-framework.ts";

function register(): void {
  const { ignore, optIns, presets } = readEnvironment();
  presetDefaultLogger(presets);
  // With the id sent at the last moment, the app finds no header that it has not set.
  const anyServer = {
    usesWriteHead: true,
    ownsNodeRequest: () => true,
    route: (_req: unknown, unit: HttpUnit) => nextRoute(unit),
    paramsOnServer: fastifyParams,
    onAnnounce: (_req: object, unit: HttpUnit, res: object) => watchAnswer(unit, res),
    mayHideRoute,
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
  for (const start of optIns) start();
  scanOnStdin();
  if (isNode) return;
  reportUnseen({
    name: "the server",
    reason: "canonlog/register is made for Node",
    lacks: "each request that no adapter logs",
    cure: "Use the framework's adapter, or logFetchHandler from canonlog/http.",
  });
}

// Once, also if it is both imported and required.
shared("register", register);
