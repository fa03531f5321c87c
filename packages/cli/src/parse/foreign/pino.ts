// pino-http writes a request as one record. Fastify writes its start, its error and its end as records of their own.
import { isJsonObject } from "@canonlog/core";
import type { Data } from "../data.ts";
import type { ForeignRequest } from "./request.ts";
import { partOf } from "./values.ts";

/** The record with which a Fastify request began, and the error that it met later. */
export type FastifyStart = Data;

export const isPinoEnd = (data: Data): boolean => typeof data.responseTime === "number" && isJsonObject(data.res);

/** Each process counts its requests from 1, so several may have this key. */
export const requestKey = ({ hostname, pid, reqId }: Data): string => JSON.stringify([hostname, pid, reqId]);

export const endKey = (end: Data): string => requestKey(end) + JSON.stringify([end.time, end.responseTime]);

export function fromPino(data: Data, start?: FastifyStart): ForeignRequest {
  const { time, level, msg, req = start?.req, res, responseTime, reqId, err, ...appFields } = data;
  const { id = reqId, method, url, headers, remoteAddress } = partOf(req);
  const known = {
    time,
    level,
    request_id: id === undefined ? undefined : String(id),
    method,
    path: url,
    status: partOf(res).statusCode ?? undefined,
    outcome: msg === "request aborted" ? "aborted" : undefined,
    duration_ms: responseTime,
    ip: remoteAddress,
    user_agent: partOf(headers)["user-agent"],
    error: err ?? start?.err,
  };
  if (Number(known.status) < 500 && !err) known.error = undefined;
  return { logger: "req" in data ? "pino-http" : "Fastify", known, appFields };
}

/** It hung, its client left, or its process or the log ended first. It has the time of its start. */
export function fromUnended(start: FastifyStart): ForeignRequest {
  const { known, appFields } = fromPino(start);
  return {
    logger: "Fastify",
    known: { ...known, level: "warn", outcome: "interrupted" },
    appFields,
    remark: "unended",
  };
}
