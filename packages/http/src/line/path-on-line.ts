import { type Cleaner, isJsonObject, type Json, KnownSecrets, type LazyRecord } from "@canonlog/core";
import type { PathRouter, SecretPaths } from "./secret-paths.ts";

const LINKING = new Set(["req_headers", "res_headers", "req_query", "req_body", "res_body"]);
const QUOTING = new Set(["error", "logs", ...LINKING]);
const LINK = /(\/\/[^\s/"'<>]*)?(\/[^\s"'<>?#\\]+)/g;
/** A page can have hundreds of links. Past this many, the app's router is not asked about each. */
const ROUTED_LINKS = 20;
const NO_ROUTER: PathRouter = { paramsOfPath: () => [] };
// In a field of the user's, a shorter one is more likely a coincidence.
const UNMISTAKABLE = 8;

/** Hides a path's secrets in the rest of its line: in `Cannot GET /…`, a referrer, a redirect or a logged URL. */
export function hidePathSecrets(line: LazyRecord, secrets: string[]): void {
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

/** Hides the secrets of other paths: in a referrer, a redirect, or the links of a page. */
export function hideSecretsInLinks(line: LazyRecord, paths: SecretPaths, cleaner: Cleaner, router: PathRouter): void {
  let links = 0;
  const inLink = (link: string, host: string | undefined, path: string): string => {
    const hidden = paths.hide(path, undefined, cleaner, links++ < ROUTED_LINKS ? router : NO_ROUTER);
    return hidden ? (host ?? "") + hidden.path : link;
  };
  const inValue = (value: Json): Json => {
    if (typeof value === "string") return value.replace(LINK, inLink);
    if (Array.isArray(value)) return value.map(inValue);
    if (!isJsonObject(value)) return value;
    return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, inValue(item)]));
  };
  const { keys, values } = line.fields;
  for (const [i, key] of keys.entries()) if (LINKING.has(key.name)) values[i] = inValue(values[i] as Json);
}
