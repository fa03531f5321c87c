// Where records go, and with which keys. A key in the environment belongs to the endpoint in the environment.
import { Buffer } from "node:buffer";
import { checkObject, resourceAttributes } from "@canonlog/core";
import { httpUrl, splitCredentials } from "../network/credentials.ts";
import { reportVariable, variable } from "../otel/variables.ts";

export const WHERE = "otlpSink";
export const GENERAL = "OTEL_EXPORTER_OTLP_";
export const FOR_LOGS = "OTEL_EXPORTER_OTLP_LOGS_";
const DEFAULT_URL = "http://localhost:4318";

export interface Destination {
  url: URL;
  headers: Headers;
  /** What no report may show. */
  secrets: string[];
}

function endpointIn(prefix: string): URL | undefined {
  const given = variable(`${prefix}ENDPOINT`);
  const url = httpUrl(given);
  if (given && !url)
    reportVariable(`${prefix}ENDPOINT is ignored; it can be a URL that starts with http:// or https://`);
  return url;
}

/** Returns whether the header is valid. The error is left out, since it would show the value. */
function setHeader(headers: Headers, name: string, value: string): boolean {
  try {
    headers.set(name, value.trim());
    return true;
  } catch {
    return false;
  }
}

/** The prefixes whose headers are meant for this server. */
function ownersOf({ origin }: URL): string[] {
  const [general, forLogs] = [variable(`${GENERAL}ENDPOINT`), variable(`${FOR_LOGS}ENDPOINT`)];
  const isAt = (endpoint: string | undefined): boolean => httpUrl(endpoint)?.origin === origin;
  if (!isAt(forLogs ?? general ?? DEFAULT_URL)) return isAt(general) ? [GENERAL] : [];
  // Logs that have a server and keys of their own must not take the other signals' keys there.
  const isApart = general !== undefined && !isAt(general) && variable(`${FOR_LOGS}HEADERS`) !== undefined;
  return isApart ? [FOR_LOGS] : [GENERAL, FOR_LOGS];
}

function inheritedHeaders(url: URL): Headers {
  const headers = new Headers();
  for (const prefix of ownersOf(url)) {
    const onFault = (): void => reportVariable(`${prefix}HEADERS has an entry that is no percent-encoded name=value`);
    for (const [name, value] of resourceAttributes(`${prefix}HEADERS`, onFault))
      if (!setHeader(headers, name, value)) onFault();
  }
  return headers;
}

/** With no endpoint in the environment, its keys may well have been meant for this server. Only the user knows. */
function reportUnusedKeys(url: URL): void {
  const unused = [FOR_LOGS, GENERAL].find((prefix) => variable(`${prefix}HEADERS`));
  if (unused && ownersOf(url).length === 0 && !variable(`${GENERAL}ENDPOINT`) && !variable(`${FOR_LOGS}ENDPOINT`))
    reportVariable(
      `${unused}HEADERS is not sent to ${url.host}; name that server in ${unused}ENDPOINT, or give ${WHERE} the headers option`,
    );
}

export function destinationOf(given: string | URL | undefined, own: Record<string, string> = {}): Destination {
  checkObject(WHERE, "headers", own);
  const forLogs = given === undefined ? endpointIn(FOR_LOGS) : undefined;
  const chosen = given ?? forLogs ?? endpointIn(GENERAL) ?? DEFAULT_URL;
  const { url, user, password } = splitCredentials(WHERE, "url", chosen);
  const isWhole = given === undefined ? forLogs !== undefined : /\/logs\/?$/.test(url.pathname);
  if (!isWhole) url.pathname = url.pathname.replace(/\/?$/, "/v1/logs");

  const headers = inheritedHeaders(url);
  if (user || password) headers.set("authorization", `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`);
  else if (Object.keys(own).length === 0) reportUnusedKeys(url);
  for (const [name, value] of Object.entries(own)) {
    if (!setHeader(headers, name, value))
      throw new TypeError(
        `${WHERE}: the header ${JSON.stringify(name)} must have a valid name, and text on one line as its value`,
      );
  }
  const secrets = [password || user, ...url.searchParams.values()];
  // A server may quote a key without the `Bearer` or `name=` before it.
  headers.forEach((value) => void secrets.push(value, ...value.split(/[\s=,]+/).filter(({ length }) => length >= 8)));
  if (!headers.has("user-agent")) headers.set("user-agent", "canonlog");
  return { url, headers, secrets };
}
