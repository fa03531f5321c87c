// The options, and behind them the variables that OpenTelemetry's specification gives every exporter.
import { Buffer } from "node:buffer";
import { checkObject, checkOneOf, env, resourceAttributes, serviceFields } from "@canonlog/core";
import { splitCredentials } from "../network/credentials.ts";
import type { NetworkSinkOptions } from "../network/network-sink.ts";

export interface OtlpSinkOptions extends NetworkSinkOptions {
  /** `/v1/logs` is added unless it ends so. Default: from `OTEL_EXPORTER_OTLP_*`, else `http://localhost:4318`. */
  url?: string | URL;
  /** Added to those of `OTEL_EXPORTER_OTLP_HEADERS`. */
  headers?: Record<string, string>;
  /** Default: from `OTEL_EXPORTER_OTLP_PROTOCOL`, else `json`. */
  encoding?: "json" | "protobuf";
  /** Default: from `OTEL_EXPORTER_OTLP_COMPRESSION`, else `gzip`. */
  compression?: "gzip" | "none";
  /** Added to those of `OTEL_RESOURCE_ATTRIBUTES` and `OTEL_SERVICE_NAME`. */
  resource?: Record<string, string | number | boolean>;
}

export interface Settings {
  url: URL;
  headers: Headers;
  encoding: "json" | "protobuf";
  compression: "gzip" | "none";
  resource: Record<string, unknown>;
}

export const WHERE = "otlpSink";
const [GENERAL, FOR_LOGS] = ["OTEL_EXPORTER_OTLP_", "OTEL_EXPORTER_OTLP_LOGS_"];

export function variable(name: string): string | undefined {
  return env(FOR_LOGS + name)?.trim() || env(GENERAL + name)?.trim() || undefined;
}

function headersOf(given: Record<string, string>, user: string, password: string): Headers {
  checkObject(WHERE, "headers", given);
  const basic =
    user || password ? [["authorization", `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`]] : [];
  const inherited = [GENERAL, FOR_LOGS].flatMap((prefix) => [...resourceAttributes(`${prefix}HEADERS`)]);
  const headers = new Headers({ "user-agent": "canonlog" });
  for (const [name = "", value] of [...inherited, ...basic, ...Object.entries(given)]) {
    try {
      headers.set(name, (value as string).trim());
    } catch {
      // Not that error, which would show the value.
      throw new TypeError(
        `${WHERE}: the header ${JSON.stringify(name)} must have a valid name, and text on one line as its value`,
      );
    }
  }
  return headers;
}

export function settingsOf(options: OtlpSinkOptions): Settings {
  const { url, user, password } = splitCredentials(
    WHERE,
    `url (or ${GENERAL}ENDPOINT)`,
    options.url ?? variable("ENDPOINT") ?? "http://localhost:4318",
  );
  const isWhole = options.url === undefined ? env(`${FOR_LOGS}ENDPOINT`)?.trim() : /\/logs\/?$/.test(url.pathname);
  if (!isWhole) url.pathname = url.pathname.replace(/\/?$/, "/v1/logs");
  const protocol = options.encoding === undefined ? variable("PROTOCOL") : undefined;
  if (protocol) checkOneOf(WHERE, `${GENERAL}PROTOCOL`, protocol, ["http/json", "http/protobuf"]);
  checkObject(WHERE, "resource", options.resource ?? {});
  const { service, version } = serviceFields();
  const named = env("OTEL_SERVICE_NAME")?.trim();
  return {
    url,
    headers: headersOf(options.headers ?? {}, user, password),
    encoding: checkOneOf(WHERE, "encoding", options.encoding ?? protocol?.slice(5) ?? "json", ["json", "protobuf"]),
    compression: checkOneOf(
      WHERE,
      `compression (or ${GENERAL}COMPRESSION)`,
      options.compression ?? variable("COMPRESSION") ?? "gzip",
      ["gzip", "none"],
    ),
    resource: {
      "service.name": service ?? "unknown_service:node",
      ...(version && { "service.version": version }),
      ...Object.fromEntries(resourceAttributes()),
      ...(named && { "service.name": named }),
      ...options.resource,
    },
  };
}
