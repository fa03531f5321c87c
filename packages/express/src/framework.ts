import type { Framework, HttpUnit } from "@canonlog/http";
import type { Request } from "express";
import type { App } from "./internals.ts";
import { paramsOfPath } from "./other-params.ts";
import { prepare } from "./prepare.ts";
import { routeOf } from "./watch-router.ts";

export const express: Framework<Request, HttpUnit> = {
  ownsNodeRequest: (req) => "app" in req,
  prepare,
  ip: (req) => req.ip,
  trustsPeer: (req, peer) => req.app.get("trust proxy fn")?.(peer, 0) === true,
  route: routeOf,
  paramsOfPath: (unit, path) => paramsOfPath((unit.request as { app?: App } | undefined)?.app, path),
};
