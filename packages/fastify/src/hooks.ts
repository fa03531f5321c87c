import { rankOf } from "@canonlog/core";
import { type AnySettings, type Framework, type HttpUnit, openRequest, runInUnit } from "@canonlog/http";
import type { FastifyBaseLogger, FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { mayHaveEarlierHooks, optionsOf, routeContextOf } from "./internals.ts";
import { besideUnit, hasNoRules } from "./other-logger.ts";
import { fastifyParams, noteApp } from "./other-params.ts";
import { dropOwnLog, quietOwnLogger } from "./own-logs.ts";
import { PinoRules } from "./pino-rules.ts";
import { censorDetails, censorPath } from "./request-rules.ts";
import { exposeMembers, levelFor } from "./stand-in.ts";
import { keepStepsInUnit } from "./steps.ts";

const COUNTER = /^req-[\da-z]{1,6}$/;

/** Fastify's own counter, which each process starts anew, and a client's id that is not to be trusted. */
function refusesId(id: unknown, unit: HttpUnit): boolean {
  const { server, headers } = unit.request as FastifyRequest;
  if (COUNTER.test(id as string) && !optionsOf(server)?.genReqId) return true;
  return !unit.settings.ids.trust && id === headers[String(server.initialConfig.requestIdHeader)];
}

/** Puts the unit's log in the place of the request's logger, with that one's rules, members and level. */
function takeOverLog(unit: HttpUnit, request: FastifyRequest, reply: FastifyReply): void {
  const { log } = unit;
  const original = request.log;
  const route = routeContextOf(request);
  unit.frameworkLog = original;
  unit.censor = PinoRules.of(original, (child) => exposeMembers(log, child));
  if (unit.censor || hasNoRules(original)) {
    exposeMembers(log, original);
    request.log = reply.log = log as FastifyBaseLogger;
  } else request.log = reply.log = besideUnit(original, log, request.server);
  if (route) keepStepsInUnit(route);
  if (route?.logLevel) unit.rank = log.ownRank = rankOf(levelFor(original, route.logLevel));
}

export const framework: Framework<FastifyRequest, HttpUnit> = {
  usesWriteHead: true,
  idOf: (request) => request.id,
  refusesId,
  ip: (request) => request.ip,
  route: (unit) => (unit.request as FastifyRequest).routeOptions.url,
  paramsOfPath: fastifyParams,
  censorPath,
  censorDetails,
};

export function addHooks(fastify: FastifyInstance, settings: AnySettings): void {
  const attach = (request: FastifyRequest, reply: FastifyReply): HttpUnit => {
    const unit = openRequest(settings, request.raw, reply.raw);
    if (!unit.dropsLogCall) {
      unit.dropsLogCall = dropOwnLog;
      takeOverLog(unit, request, reply);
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
  noteApp(fastify);
  quietOwnLogger(fastify);
}
