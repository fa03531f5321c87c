import { assign, isReservedOnLines } from "@canonlog/core";
import type { Remark } from "../census.ts";
import type { Data } from "../data.ts";
import { guessRoute } from "./guess-route.ts";
import { safeFields, safePath } from "./secrets.ts";

/** A request as another program logged it. */
export interface ForeignRequest {
  logger: string;
  /** Under canonlog's names. `path` may be a whole URL. */
  known: Data;
  /** What the app added to its logger's line. These may replace the known ones. */
  appFields?: Data;
  /** The rest of an access log's line. */
  otherFields?: Data;
  remark?: Remark;
  /** Whether a platform wrote it, into the same stream as the app's own lines. */
  isPlatforms?: boolean;
}

/** nginx's status for a client that left, which other proxies have taken up. */
const CLIENT_LEFT = 499;

function outcomeOf({ status, error }: Data): string {
  if (status === CLIENT_LEFT) return "aborted";
  return Number(status) >= 500 || error ? "error" : "ok";
}

/** The request as a canonical line. An `outcome` of null in `known` says that the log does not tell it. */
export function lineOf({ logger, known: given, appFields = {}, otherFields = {} }: ForeignRequest): Data {
  const known: Data = { ...given, path: safePath(given.path) };
  if (known.error) known.error = safeFields({ value: known.error }).value;
  const outcome = known.outcome === undefined ? outcomeOf(known) : (known.outcome ?? undefined);
  const msg = [known.method, known.route ?? known.path, known.status].filter((part) => part != null).join(" ");
  const level = outcome === "error" ? "error" : outcome === "ok" || !outcome ? "info" : "warn";
  const first = { time: known.time, level: known.level ?? level, msg, kind: "http" };
  const all = Object.entries({ ...first, ...known, ...first, outcome, ...safeFields(appFields), logger });
  const line: Data = Object.fromEntries(all.filter(([, value]) => value !== undefined));
  if (line.route == null && typeof line.path === "string" && line.path[0] === "/")
    Object.assign(line, { route: guessRoute(line.path), route_guessed: true });
  for (const [name, value] of Object.entries(safeFields(otherFields, { forAccessLog: true }))) {
    const isTaken = Object.hasOwn(line, name) || isReservedOnLines(name);
    if (value != null && value !== "" && value !== "-") assign<unknown>(line, isTaken ? `app_${name}` : name, value);
  }
  return line;
}
