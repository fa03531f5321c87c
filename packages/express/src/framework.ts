import type { Framework, HttpUnit } from "@canonlog/http";
import type { Request } from "express";
import type { App } from "./internals.ts";
import { paramsOfPath } from "./other-params.ts";
import { routeOf } from "./watch-router.ts";

export const express: Framework<Request, HttpUnit> = {
  ownsNodeRequest: (req) => "app" in req,
  // For the middlewares that come before ours.
  onAnnounce(req, unit) {
    (req as Request).log = unit.log;
  },
  ip: (req) => req.ip,
  trustsPeer: (req, peer) => req.app.get("trust proxy fn")?.(peer, 0) === true,
  route: (_req, unit) => routeOf(unit),
  paramsOfPath: (req, path) => paramsOfPath(req.app as unknown as App | undefined, path),
};
