// The access log of AWS's Application Load Balancer, and that of the Classic one, which lacks the type and the later fields.
import type { ForeignRequest } from "./request.ts";
import { msOf, numberOf, statusOf, textOf, timeOf } from "./values.ts";

const START = /(?<!\S)\d{4}-\d\d-\d\dT[\d:.]+Z \S+ \S+:\d+ \S+ (?:(?:-1|\d+\.\d+) ){3}(?:\d{3}|-) (?:\d+|-) \d+ \d+ "/;
const CELL = /"([^"\\]*(?:\\.[^"\\]*)*)"|\S+/g;
const CLIENT_LEFT = 460;

export function fromAlb(line: string): ForeignRequest | undefined {
  const start = line.search(START);
  if (start < 0) return undefined;
  const cells = Array.from(line.slice(start).matchAll(CELL), ([cell, quoted]) => quoted ?? cell);
  const [time, balancer, client, target, toTarget, inTarget, toClient, code, targetCode, received, sent] = cells;
  const [request = "", agent, , , group, trace, , , , created, , , reason] = cells.slice(11);
  // Each line has a user agent, so this one was cut inside its request.
  if (agent === undefined || request[0] === '"') return undefined;
  const [method, url] = request.split(" ").map(textOf);
  const status = statusOf(code);
  // A step that never ended has -1. The line's two times then tell how long the client waited.
  const steps = [toTarget, inTarget, toClient].reduce((sum, step) => sum + (numberOf(step) ?? Number.NaN), 0);
  const waited = Date.parse(time ?? "") - Date.parse(timeOf(created) ?? "");
  const known = {
    time: timeOf(time),
    request_id: textOf(trace),
    method,
    path: method && url,
    status,
    outcome: status === CLIENT_LEFT ? "aborted" : status ? undefined : null,
    duration_ms: msOf(steps, "s") ?? msOf(waited, "ms"),
    ip: client?.replace(/^\[?(.*?)\]?:\d+$/, "$1"),
    user_agent: textOf(agent),
    req_bytes: numberOf(received),
    res_bytes: numberOf(sent),
    host: /^\w+:\/\/([\w.-]+)/.exec(url ?? "")?.[1],
  };
  const otherFields = {
    balancer,
    target,
    target_group: group?.split("/")[1],
    target_status: statusOf(targetCode),
    error_reason: reason,
  };
  return { logger: "ALB", known, otherFields };
}
