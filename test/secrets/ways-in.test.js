// An error is cleaned alike whichever logger it is given to.
import "reflect-metadata";
import { createServer } from "node:http";
import { Logger } from "@nestjs/common";
import axios from "axios";
import { captureConsole, ctx } from "canonlog";
import { canonicalLogger } from "canonlog/fastify";
import { CanonlogModule } from "canonlog/nest";
import { pinoDestination } from "canonlog/pino";
import { winstonTransport } from "canonlog/winston";
import Fastify from "fastify";
import Redis from "ioredis";
import knex from "knex";
import pino10 from "pino";
import pino8 from "pino8";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import winston from "winston";
import { lineOf, recorder, serve } from "../support/app.js";
import { describeWith, startMariadb, startPostgres, startRedis, useServer } from "../support/services.js";
import { orms, refusedRows, SCHEMA } from "./orms.js";
import { SECRET, TRACES } from "./planted.js";
import { validators } from "./validators.js";

const { combine, errors, json, metadata, simple, splat, timestamp } = winston.format;
const viaWinston = (format) =>
  winston.createLogger({ format, defaultMeta: { module: "pay" }, transports: [winstonTransport()] });
const inUnit = (work) => (error) => lineOf(() => work(error));

function viaPino(pino) {
  const make = (options = {}) => pino(options, pinoDestination());
  const withCause = { serializers: { err: pino.stdSerializers.errWithCause } };
  return {
    "by itself": inUnit((error) => make().error(error)),
    "under err": inUnit((err) => make().error({ err }, err.message)),
    "under any key": inUnit((failure) => make().error({ failure }, failure.message)),
    "with errWithCause": inUnit((error) => make(withCause).error(error)),
    "renamed by a formatter": inUnit((error) =>
      make({
        formatters: { log: ({ err }) => ({ failure: err }) },
        serializers: { failure: pino.stdSerializers.errWithCause },
      }).error(error),
    ),
    "beside a redact path": inUnit((error) => make({ redact: ["*.iban"] }).error(error)),
  };
}

const viaFastify = (rules) => async (error) => {
  const { logger, next } = recorder();
  const app = Fastify({ logger: { ...rules, stream: { write() {} } } });
  await app.register(canonicalLogger, { logger });
  await app.get("/", async ({ log }) => String(log.error({ err: error }, error.message))).inject("/");
  return next();
};

const named = (prefix, ways) => Object.entries(ways).map(([name, way]) => [`${prefix}, ${name}`, way]);
const WAYS = [
  ...named("pino 8", viaPino(pino8)),
  ...named("pino 10", viaPino(pino10)),
  ...named("Fastify", { plain: viaFastify({}), "with a hook": viaFastify({ hooks: { streamWrite: (text) => text } }) }),
  ["Nest", inUnit((error) => new Logger("Orders").error(error.message, error))],
  [
    "the console",
    inUnit((error) => {
      const undo = captureConsole();
      console.error("failed:", error.message, error);
      undo();
    }),
  ],
  ...named("winston", {
    "under any key": inUnit((failure) => viaWinston().error("failed", { failure })),
    "as text": inUnit((failure) => viaWinston(simple()).error("failed", { failure })),
    "as meta": inUnit((error) => viaWinston().error("failed:", error)),
    "with metadata()": inUnit((error) => viaWinston(combine(metadata(), json())).error("failed:", error)),
    "behind %o": inUnit((error) => viaWinston(combine(splat(), json())).error("failed: %o", error)),
    "as the message": inUnit((error) => viaWinston(combine(errors(), json())).log({ level: "error", message: error })),
    // From here on winston has written its level into the error.
    "by itself": inUnit((error) => viaWinston().error(error)),
    "with errors()": inUnit((error) => viaWinston(combine(errors({ stack: true }), timestamp(), json())).error(error)),
    "with errors() alone": inUnit((error) => viaWinston(errors({ stack: true })).error(error)),
    "on a child": inUnit((error) => viaWinston().child({ n: 1 }).error(error)),
  }),
];

beforeAll(() => void new CanonlogModule({}, { options: {} }));

async function expectAlike(work, view = (error) => error) {
  const thrown = await (async () => work())().catch((error) => error);
  const wrapped = new Error(`sign-up: ${thrown.message}`, { cause: thrown });
  for (const error of [wrapped, new AggregateError([thrown], "all failed"), thrown]) {
    const [{ error: expected }] = (await lineOf(() => ctx.log.error(error))).logs;
    for (const [name, way] of WAYS) {
      const { logs } = await way(error);
      expect.soft(view(logs?.[0].error ?? logs?.[0].failure), name).toEqual(view(expected));
      expect.soft(JSON.stringify(logs), name).not.toMatch(TRACES);
    }
  }
}

it.each(["joi", "zod 4", "mongoose"])("an error of %s", (name) => expectAlike(() => validators[name][0](SECRET)));

it("an error of axios", async () => {
  const { url } = await serve(createServer((_, res) => res.writeHead(500).end(SECRET)));
  // It has a `toJSON`, and what that leaves out of a logger's text stays out.
  const view = (error) => [error?.type, error?.message, error?.code, error?.stack];
  await expectAlike(() => axios.post(url, { note: SECRET }, { proxy: false }), view);
});

describe.each([
  ["postgres", startPostgres, "pg"],
  ["mysql", startMariadb, "mysql2"],
])("%s", (dialect, start, client) => {
  describeWith(dialect === "mysql" ? "mariadbd" : "postgres", "a refused row", () => {
    const server = useServer(start);
    const url = () => (dialect === "mysql" ? `mysql://root@127.0.0.1:${server.port}/test` : server.url);
    beforeAll(async () => {
      const db = knex({ client, connection: url() });
      for (const statement of SCHEMA) await db.raw(statement);
      await db.destroy();
    });
    it.each(["Knex", "Sequelize", "Drizzle"])("through %s", async (name) => {
      const db = await orms[name](dialect, url());
      onTestFinished(db.close);
      await expectAlike(() => db.insert(Object.values(refusedRows(SECRET))[1]));
    });
  });
});

describeWith("redis-server", "ioredis", () => {
  const server = useServer(startRedis);
  it("a refused command", async () => {
    const redis = new Redis(server.port, "127.0.0.1");
    onTestFinished(() => redis.disconnect());
    await expectAlike(() => redis.set("key", SECRET, "EX", "soon"));
  });
});
