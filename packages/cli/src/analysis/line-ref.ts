import type { Lines } from "../engine/lines.ts";

/** What opens one line. Lines may share an id, or have none. */
export interface LineRef {
  id: string | null;
  /** Its `Lines.identity`. */
  line: string | null;
}

/** SQL for a `LineRef`'s parts. */
export function refSql({ field, identity }: Lines): Record<keyof LineRef, string> {
  return { id: field("request_id").text, line: identity ?? "null" };
}

export function refOf(id: unknown, line: unknown): LineRef {
  return { id: id as string | null, line: line == null ? null : String(line) };
}
