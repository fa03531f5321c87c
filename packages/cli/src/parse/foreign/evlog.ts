import type { Data } from "../data.ts";
import type { ForeignRequest } from "./request.ts";
import { msOf, numberOf, partOf } from "./values.ts";

export function fromEvlog(data: Data): ForeignRequest | undefined {
  if (!("timestamp" in data && "level" in data && "method" in data && "path" in data)) return undefined;
  const { timestamp, level, requestId, method, path, status, duration, durationMs, error, ...appFields } = data;
  // evlog's `duration` names its unit. A bare number there is another logger's, in a unit that is not known.
  const duration_ms = msOf(durationMs, "ms") ?? msOf(duration);
  const lacksUnit = duration_ms === undefined && numberOf(duration) !== undefined;
  if (typeof status !== "number" || (duration_ms === undefined && !lacksUnit)) return undefined;
  const { name, ...more } = partOf(error);
  const outcome = status >= 500 ? "error" : status === 499 ? "aborted" : "ok";
  const known = { time: timestamp, level, request_id: requestId, method, path, status, outcome, duration_ms };
  return {
    logger: "evlog",
    known: { ...known, error: error && { type: name, ...more } },
    appFields: lacksUnit ? { duration, ...appFields } : appFields,
    remark: lacksUnit ? "noUnit" : undefined,
  };
}
