import { currentUnit } from "@canonlog/core";

const LINK = "parent_request_id";

function isObject(payload: unknown): payload is Record<string, unknown> {
  return typeof payload === "object" && payload !== null && !Array.isArray(payload);
}

/** What the queue would store. `toJSON` is how a model keeps such things as a password's hash out of it. */
function asStored(payload: Record<string, unknown>): unknown {
  if (typeof payload.toJSON !== "function") return payload;
  try {
    const json: unknown = payload.toJSON("");
    if (!isObject(json) || typeof json.toJSON !== "function") return json;
    // JSON calls only the first `toJSON`, and would call this one on the copy.
    const { toJSON: _, ...rest } = json;
    return rest;
  } catch {
    // The queue then meets the same error.
    return undefined;
  }
}

/**
 * A copy of a job's payload, or of what its `toJSON` returns, with the current unit's id in it, which
 * the job's line shows as `parent_request_id`. Outside a unit, or given anything but an object, it returns the payload as it is.
 *
 * @example
 * await queue.add("receipt", linkToRequest({ orderId: 41 }));
 */
export function linkToRequest<T extends object>(payload: T): T {
  const unit = currentUnit();
  const stored = unit && isObject(payload) ? asStored(payload) : undefined;
  return isObject(stored) ? ({ ...stored, [LINK]: unit?.id } as T) : payload;
}

export function linkIn(payload: unknown): string | undefined {
  const id = isObject(payload) ? payload[LINK] : undefined;
  return typeof id === "string" ? id : undefined;
}

export function withoutLink(payload: unknown): unknown {
  return isObject(payload) && LINK in payload ? { ...payload, [LINK]: undefined } : payload;
}
