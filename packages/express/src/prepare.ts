// Express changes the prototype of each request and response. Up to Node 22, every property that is added after that
// gives the object a hidden class of its own, and each read of it is slow: ours at each layer, Express's and the app's.
import { shared } from "@canonlog/core";
import type { HttpUnit } from "@canonlog/http";
import type { App } from "./internals.ts";

/** What Express sets on a request before any code of the app's runs. */
const ALWAYS_SET = ["res", "next", "baseUrl", "originalUrl", "_parsedUrl", "params"] as const;

type Request = Partial<Record<(typeof ALWAYS_SET)[number] | "log" | "upgrade", unknown>>;

// From Node 24 on there is nothing to gain, and each property makes the change of prototype slower.
const PAYS = Number.parseInt(process.versions.v8, 10) < 13;

const state = shared("express.prepare", () => ({ wouldHide: false }));

/** An app may keep a default or an accessor of such a name on its prototypes, which an own property would hide. */
export function checkPrototypes({ request, response }: App): void {
  state.wouldHide ||= !request || !response || "locals" in response || ALWAYS_SET.some((name) => name in request);
}

/** Adds `log`, and makes the places for Express's own properties, while that is cheap. */
export function prepare(req: Request, res: { locals?: unknown }, unit: HttpUnit): void {
  req.log = unit.log;
  if (!PAYS || state.wouldHide || req.upgrade) return;
  // By name, since a loop's store would be slow too.
  req.res ??= undefined;
  req.next ??= undefined;
  req.baseUrl ??= undefined;
  req.originalUrl ??= undefined;
  req._parsedUrl ??= undefined;
  req.params ??= undefined;
  res.locals ??= undefined;
}
