import { type Json, KnownSecrets, type LazyRecord } from "@canonlog/core";
import type { HiddenPath } from "./secret-paths.ts";

const QUOTING = new Set(["error", "logs", "req_headers", "res_headers", "req_query", "req_body", "res_body"]);
// In a field of the user's, a shorter one is more likely a coincidence.
const UNMISTAKABLE = 8;

/** Hides a path's secrets in the rest of its line: in `Cannot GET /…`, a referrer, a redirect or a logged URL. */
export function hidePathSecrets(line: LazyRecord, { secrets }: HiddenPath): void {
  const [all, long] = [new KnownSecrets(), new KnownSecrets()];
  for (const secret of secrets) {
    all.add(secret);
    if (secret.length >= UNMISTAKABLE) long.add(secret);
  }
  const { keys, values } = line.fields;
  for (const [i, key] of keys.entries()) {
    const known = QUOTING.has(key.name) ? all : key.reserved === "never" ? long : undefined;
    if (known) values[i] = known.hideInValue(values[i] as Json);
  }
}
