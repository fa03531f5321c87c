// Another program's line gets the redaction that canonlog's own has by default.
import { assign, Cleaner, isJsonObject, REDACTED, Redactor, readLimits } from "@canonlog/core";
import { tokensIn } from "@canonlog/http";
import { MAX_LINE_BYTES } from "../containers.ts";
import type { Data } from "../data.ts";

const ORIGIN = /^[a-z][a-z\d+.-]*:\/\/[^/?#]*/i;
const QUERY = /((?:^|\s|:\/)\/[^\s?]*)\?\S+/g;
const QUERY_FIELD =
  /^(?:args|qs|querystring|(?:(?:cs|req|request|http|raw|ur[il])[-_.]?)*query(?:[-_]?(?:string|params))?)$/i;

const cleaner = new Cleaner(readLimits("canonlog", { string: MAX_LINE_BYTES }), new Redactor("canonlog"));

function decoded(segment: string): string {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

/** The path of a URL or a request's target, without its query, and with its tokens hidden. */
export function safePath(url: unknown): string | undefined {
  if (typeof url !== "string" || url === "" || url === "-") return undefined;
  const segments = (url.replace(ORIGIN, "").split(/[?#]/, 1)[0] || "/").split("/");
  const tokens = tokensIn(segments.map(decoded), 0, cleaner);
  return cleaner.text(segments.map((segment, i) => (tokens?.[i] ? REDACTED : segment)).join("/"));
}

/** The value with its secrets hidden, and with `forAccessLog` its query strings too. Nothing is cut. */
function hidden(name: string, value: unknown, forAccessLog: boolean): unknown {
  if (value === null || value === undefined || value === "" || value === "-") return value;
  const key = cleaner.key(name);
  if (key.secrecy !== "none" && cleaner.value(key, value) === REDACTED) return REDACTED;
  if (forAccessLog && QUERY_FIELD.test(name)) return REDACTED;
  if (Array.isArray(value)) return value.map((item) => hidden("", item, forAccessLog));
  if (isJsonObject(value)) return safeFields(value, { forAccessLog });
  if (typeof value !== "string") return value;
  if (!forAccessLog) return cleaner.text(value);
  // A referer, or the request's own URL once more.
  const origin = ORIGIN.exec(value)?.[0] ?? "";
  const isUrl = (origin ? value !== origin : value[0] === "/") && !/\s/.test(value);
  return isUrl ? cleaner.text(origin) + safePath(value) : cleaner.text(value.replace(QUERY, "$1"));
}

/** An app chooses its own fields, so their URLs stay whole. Those of an access log are the client's, and lose their query. */
export function safeFields(fields: Data, { forAccessLog = false }: { forAccessLog?: boolean } = {}): Data {
  const safe: Data = {};
  for (const name of Object.keys(fields)) assign(safe, name, hidden(name, fields[name], forAccessLog));
  return safe;
}
