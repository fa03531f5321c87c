// The access logs that proxies and platforms write as JSON.
import { isJsonObject } from "@canonlog/core";
import { type Data, typed } from "../data.ts";
import type { ForeignRequest } from "./request.ts";
import { addressOf, msOf, numberOf, partOf, statusOf, textOf, timeOf } from "./values.ts";

const firstOf = (header: unknown): string | undefined => textOf(Array.isArray(header) ? header[0] : header);

/** Caddy's status is 0 if nothing was answered: at once if no handler matched, and after a wait if a proxied client left. */
const CADDY_WAITED_MS = 50;

/** Caddy writes seconds with a fraction, or with `duration_format` whole milliseconds or nanoseconds. */
export function fromCaddy(data: Data, { isInSeconds }: { isInSeconds: boolean }): ForeignRequest | undefined {
  const { request, duration, logger = "" } = data;
  if (!isJsonObject(request) || typeof request.uri !== "string" || !("status" in data)) return undefined;
  if (!String(logger).startsWith("http.log.access") && !("resp_headers" in data)) return undefined;
  const { ts, level, msg, logger: _, request: __, duration: ___, status, size, bytes_read, ...rest } = data;
  const { resp_headers, common_log, ...otherFields } = rest;
  const headers = partOf(request.headers);
  const hasUnit = isInSeconds || duration === 0 || !Number.isInteger(duration);
  const duration_ms = msOf(duration, hasUnit ? "s" : undefined);
  const known = {
    // Its `wall` formats are in UTC, and do not say so.
    time: timeOf(typeof ts === "string" && /^\d{4}\//.test(ts) ? `${ts}Z` : ts),
    request_id: firstOf(headers["X-Request-Id"]),
    method: request.method,
    path: request.uri,
    status: statusOf(status),
    outcome: statusOf(status) ? undefined : Number(duration_ms) >= CADDY_WAITED_MS ? "aborted" : null,
    duration_ms,
    ip: addressOf(request.client_ip ?? request.remote_ip ?? request.remote_addr),
    user_agent: firstOf(headers["User-Agent"]),
    req_bytes: numberOf(bytes_read),
    res_bytes: numberOf(size),
    host: textOf(request.host),
  };
  return { logger: "Caddy", known, otherFields, remark: hasUnit ? undefined : "noUnit" };
}

/** Headers, and what the line has under our names. */
const TRAEFIK_LEFT_OUT =
  /^(?:request_|origin_|downstream_|Start|Downstream)|^(?:Client(?:Addr|Host|Port)|Request(?:Addr|Host|Method|Path|Line|ContentSize)|Duration|TraceId|level|msg|time)$/;

export function fromTraefik(data: Data): ForeignRequest | undefined {
  if (!("DownstreamStatus" in data && ("RequestPath" in data || "Duration" in data))) return undefined;
  const status = statusOf(data.DownstreamStatus);
  const known = {
    time: timeOf(data.StartUTC ?? data.StartLocal ?? data.time),
    request_id: textOf(data["request_X-Request-Id"]),
    trace_id: textOf(data.TraceId)?.replace(/^0+$/, "") || undefined,
    method: textOf(data.RequestMethod),
    path: data.RequestPath,
    status,
    outcome: status ? undefined : null,
    duration_ms: msOf(data.Duration, "ns"),
    ip: addressOf(data.ClientHost ?? data.ClientAddr),
    user_agent: textOf(data["request_User-Agent"]),
    req_bytes: numberOf(data.RequestContentSize),
    res_bytes: numberOf(data.DownstreamContentSize),
    host: textOf(data.RequestHost),
  };
  const otherFields = Object.fromEntries(Object.entries(data).filter(([name]) => !TRAEFIK_LEFT_OUT.test(name)));
  return { logger: "Traefik", known, otherFields };
}

const ENVOY_CLIENT_LEFT = /\b(?:DC|DR|DownstreamConnectionTermination|DownstreamRemoteReset|http2\.remote_reset)\b/;
const ENVOY_ONLY = [
  "response_flags",
  "response_code_details",
  "upstream_cluster",
  "upstream_host",
  "downstream_remote_address",
  "x-envoy-origin-path",
  ":authority",
];

/** Envoy has no fixed JSON. These are the names that its manual, Istio, Envoy Gateway and Contour give. */
export function fromEnvoy(data: Data): ForeignRequest | undefined {
  if (!("response_code" in data) || !ENVOY_ONLY.some((name) => name in data)) return undefined;
  const otherFields = { ...data };
  const take = (...names: string[]): string | undefined => {
    const found = names.map((name) => textOf(data[name])).find(Boolean);
    for (const name of names) delete otherFields[name];
    return found;
  };
  const [method, path] = [take("method", ":method"), take("x-envoy-origin-path", "path", ":path")];
  // A TCP connection has neither.
  if (!method && !path) return undefined;
  const status = statusOf(take("response_code"));
  const hasClientLeft = ENVOY_CLIENT_LEFT.test(
    `${textOf(data.response_flags)} ${status ? "" : textOf(data.response_code_details)}`,
  );
  const isCutOff = String(data.response_code_details).startsWith("upstream_reset_after_response_started");
  const known = {
    time: timeOf(take("start_time", "@timestamp", "timestamp", "time")),
    request_id: take("request_id", "x-request-id", "x_request_id"),
    method,
    path,
    status,
    outcome: hasClientLeft ? "aborted" : status && !isCutOff ? undefined : "error",
    duration_ms: msOf(take("duration_ms", "duration"), "ms"),
    ip: addressOf(take("downstream_remote_address")),
    user_agent: take("user_agent", "user-agent"),
    req_bytes: numberOf(take("bytes_received")),
    res_bytes: numberOf(take("bytes_sent")),
    host: take("authority", ":authority"),
  };
  for (const [name, value] of Object.entries(otherFields))
    if (typeof value === "string" && name.endsWith("time")) otherFields[name] = typed(name, value);
  return { logger: "Envoy", known, otherFields };
}

/** An entry of a request log in Google Cloud. Its load balancers write the same as Cloud Run. */
export function fromCloudRun(data: Data): ForeignRequest | undefined {
  const { httpRequest: http, resource, logName, jsonPayload, textPayload } = data;
  if (!isJsonObject(http) || typeof http.requestUrl !== "string" || "kind" in data) return undefined;
  // An app's own entries may name their request too.
  const isRequestLog = logName === undefined ? !jsonPayload && !("message" in data) : /requests$/.test(String(logName));
  if (!isRequestLog) return undefined;
  const [status, { type = "cloud_run", labels }] = [statusOf(http.status), partOf(resource)];
  const { statusDetails } = partOf(jsonPayload);
  const { seconds = 0, nanos = 0 } = partOf(http.latency);
  const known = {
    time: timeOf(data.timestamp),
    trace_id: textOf(data.trace)?.split("/").at(-1),
    method: http.requestMethod,
    path: http.requestUrl,
    status,
    outcome: /^client_disconnected/.test(String(statusDetails)) ? "aborted" : status ? undefined : null,
    duration_ms: isJsonObject(http.latency) ? msOf(Number(seconds) + Number(nanos) / 1e9, "s") : msOf(http.latency),
    ip: http.remoteIp,
    user_agent: http.userAgent,
    req_bytes: numberOf(http.requestSize),
    res_bytes: numberOf(http.responseSize),
    host: /^\w+:\/\/(?:[^/?#]*@)?([^/?#]+)/.exec(http.requestUrl)?.[1],
    error: Number(status) >= 500 && textPayload ? { message: textPayload } : undefined,
  };
  const { service_name, revision_name, location } = partOf(labels);
  return {
    logger: String(type).startsWith("cloud_run") ? "Cloud Run" : "Google Cloud",
    known,
    otherFields: { service: service_name, revision: revision_name, region: location, statusDetails },
    isPlatforms: true,
  };
}
