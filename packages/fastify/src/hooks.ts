import { type AnySettings, type Framework, type HttpUnit, openRequest, runInUnit } from "@canonlog/http";
import { watchOperationsOn } from "@canonlog/operations";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { checkFastify, mayHaveEarlierHooks, optionsOf, routeContextOf } from "./internals.ts";
import { fastifyParams, noteApp, paramsOfPath } from "./other-params.ts";
import { quietOwnLogger } from "./own-logs.ts";
import { takeOverLog } from "./request-logger.ts";
import { censorDetails, censorPath } from "./request-rules.ts";
import { keepStepsInUnit } from "./steps.ts";

const COUNTER = /^req-[\da-z]{1,6}$/;

/** Fastify's own counter, which each process starts anew, and a client's id that is not to be trusted. */
function refusesId(id: unknown, { server, headers }: FastifyRequest, unit: HttpUnit): boolean {
  if (COUNTER.test(id as string) && !optionsOf(server)?.genReqId) return true;
  return !unit.settings.ids.trust && id === headers[String(server.initialConfig.requestIdHeader)];
}

export const framework: Framework<FastifyRequest, HttpUnit> = {
  usesWriteHead: true,
  requestId: (request) => request.id,
  refusesId,
  ip: (request) => request.ip,
  route: (request) => request.routeOptions.url,
  paramsOfPath: (request, path) => paramsOfPath(request.server, path),
  paramsOnServer: fastifyParams,
  censorPath,
  censorDetails,
};

export function addHooks(fastify: FastifyInstance, settings: AnySettings): void {
  const attach = (request: FastifyRequest, reply: FastifyReply): HttpUnit => {
    const unit = openRequest(settings, request.raw, reply.raw);
    if (!unit.frameworkLogger) {
      const route = routeContextOf(request);
      takeOverLog(unit, request, reply, route?.logLevel);
      if (route) keepStepsInUnit(route);
      watchOperationsOn(request.server);
    }
    unit.adopt(request);
    return unit;
  };

  // An earlier hook that replies skips our `onRequest`, but not this. Where there is none, it is spared.
  if (mayHaveEarlierHooks(fastify)) {
    fastify.addHook("onSend", (request, reply, _payload, done) => {
      attach(request, reply);
      done();
    });
  }
  fastify.addHook("onRequest", function canonlog(request, reply, done) {
    runInUnit(attach(request, reply), done);
  });
  fastify.addHook("onError", (request, reply, error, done) => {
    attach(request, reply).noteError(error);
    done();
  });
  checkFastify(fastify);
  noteApp(fastify);
  quietOwnLogger(fastify);
}
