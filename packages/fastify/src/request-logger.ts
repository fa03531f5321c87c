import { type FrameworkLogger, rankOf } from "@canonlog/core";
import type { HttpUnit } from "@canonlog/http";
import type { FastifyBaseLogger, FastifyReply, FastifyRequest } from "fastify";
import { besideUnit, hasNoRules } from "./other-logger.ts";
import { dropOwnLog } from "./own-logs.ts";
import { PinoRules } from "./pino-rules.ts";
import { exposeMembers, levelFor } from "./stand-in.ts";

/** The logger that Fastify gave a request, with its rules and its route's level. */
class RequestLogger implements FrameworkLogger {
  readonly original: FastifyBaseLogger;
  readonly censor: PinoRules | undefined;
  readonly rank: number | undefined;
  private readonly unit: HttpUnit;

  constructor(unit: HttpUnit, original: FastifyBaseLogger, level: string | undefined) {
    const { log } = unit;
    this.unit = unit;
    this.original = original;
    this.censor = PinoRules.of(original, (child) => exposeMembers(log, child));
    this.rank = level ? rankOf(levelFor(original, level)) : undefined;
  }

  dropsCall(first: unknown, second: unknown): boolean {
    return dropOwnLog(this.unit, first, second);
  }
}

/** Puts the unit's log in the place of the request's logger, with that one's rules, members and level. */
export function takeOverLog(
  unit: HttpUnit,
  request: FastifyRequest,
  reply: FastifyReply,
  level: string | undefined,
): void {
  const { log } = unit;
  const logger = new RequestLogger(unit, request.log, level);
  const { original } = logger;
  unit.frameworkLogger = logger;
  log.ownRank = logger.rank ?? log.ownRank;
  if (logger.censor || hasNoRules(original)) {
    exposeMembers(log, original);
    request.log = reply.log = log as FastifyBaseLogger;
  } else request.log = reply.log = besideUnit(original, log, request.server);
}
