import { pairsIn } from "../logfmt.ts";
import type { ForeignRequest } from "./request.ts";
import { addressOf, msOf, numberOf, statusOf, textOf, timeOf } from "./values.ts";

const START = /(?<!\S)(?:sock=\w+ )?at=(?:info|warning|error) /;
const TIME = /\d{4}-\d\d-\d\dT[\d:.]+(?:Z|[+-]\d\d:\d\d)/;
/** "Client Request Interrupted" and "Client Connection Idle". */
const CLIENT_LEFT = ["H27", "H28"];

/** A line of Heroku's router, from `heroku logs` or a drain. The time is in its prefix. */
export function fromHeroku(line: string): ForeignRequest | undefined {
  const start = line.includes(" dyno=") ? line.search(START) : -1;
  if (start < 0) return undefined;
  const { at, code, desc, method, path, request_id, fwd, connect, service, status, bytes, host, ...otherFields } =
    pairsIn(line.slice(start));
  if (!method || service === undefined || status === undefined) return undefined;
  const known = {
    time: timeOf(TIME.exec(line.slice(0, start))?.[0]),
    request_id: textOf(request_id),
    method,
    path,
    status: statusOf(status),
    outcome: CLIENT_LEFT.includes(code ?? "") ? "aborted" : undefined,
    duration_ms: msOf(service),
    ip: addressOf(fwd),
    res_bytes: numberOf(bytes),
    host: textOf(host),
    connect_ms: msOf(connect),
    error: at === "error" ? { code, message: desc } : undefined,
  };
  const warning = at === "error" ? undefined : code;
  return { logger: "Heroku's router", known, otherFields: { ...otherFields, warning }, isPlatforms: true };
}
