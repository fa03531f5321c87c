import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import * as bullmq6 from "bullmq";
import * as bullmq4 from "bullmq4";
import * as bullmq5 from "bullmq5";
import { ctx, withCanonicalLog } from "canonlog";
import { instrumentPg, trackQuery } from "canonlog/db";
import { linkToRequest, logBullMQ, logGraphileTasks, logPgBoss } from "canonlog/jobs";
import pg from "pg";
import { expect, it, onTestFinished, vi } from "vitest";
import { WebSocket } from "ws";
import { reportErrors } from "../examples/error-reporter/src/reporter.ts";
import { lineOf, recorder } from "./support/app.js";
import { ROOT, start } from "./support/child.js";
import { describeWith, startPostgres, startRedis, useServer } from "./support/services.js";

const NODE_22 = Number.parseInt(process.versions.node, 10) >= 22;

/** The same cases for each runner. `open(handle, options)` starts it and returns `{ add(payload), lastError(id) }`. */
function runnerCases(open) {
  it("writes a line per attempt, links it to the request, and reports only the last failure", async () => {
    const log = recorder();
    const reports = [];
    onTestFinished(reportErrors((error, { extra }) => reports.push([error, extra.attempt, extra.order])));
    const error = new Error("mail server is down");
    const handle = async ({ order }) => {
      ctx.log.set({ order, state: "CA" });
      log.logger.info("sending");
      throw error;
    };
    const runner = await open(handle, { logger: log.logger, args: true });
    const request = await lineOf(() => runner.add(linkToRequest({ order: 41, password: "hunter2" })));
    const lines = (await log.until((all) => all.length === 4)).filter((record) => record.kind);
    const common = {
      kind: "job",
      level: "error",
      name: "mail",
      queue: expect.any(String),
      max_attempts: 2,
      queue_ms: expect.any(Number),
      outcome: "error",
      parent_request_id: request.request_id,
      order: 41,
      app_state: "CA",
      error: { message: error.message },
    };
    expect(lines).toMatchObject([
      { ...common, attempt: 1, state: "retrying", msg: "mail retrying" },
      { ...common, attempt: 2, state: "failed" },
    ]);
    expect(lines[0].args).toEqual({ order: 41, password: "[REDACTED]" });
    expect(log.records[0]).toMatchObject({ msg: "sending", job_id: lines[0].job_id, request_id: lines[0].request_id });
    expect(reports).toEqual([[error, 2, 41]]);
    await vi.waitFor(async () => expect(await runner.lastError(lines[0].job_id)).toBe(error.message), 5000);
  });

  it("keeps the jobs of one worker apart, and logs no payload unasked", async () => {
    const log = recorder();
    const handle = async ({ n }) => {
      ctx.log.set(`own_${n}`, n);
      for (let i = 0; i < n; i++) await trackQuery("select 1", () => sleep(1));
    };
    const runner = await withCanonicalLog("start-up", () => open(handle, { logger: log.logger }), {
      logger: recorder().logger,
    });
    await Promise.all(Array.from({ length: 8 }, (_, i) => runner.add({ n: i + 1 })));
    for (const line of await log.until((all) => all.length === 8)) {
      expect(line).toMatchObject({ state: "completed", outcome: "ok", attempt: 1 });
      expect(Object.keys(line).filter((key) => /^own_|args|parent/.test(key))).toEqual([`own_${line.db_count}`]);
    }
  });
}

function bullCases(version, { DelayedError, Queue, UnrecoverableError, Worker }) {
  const server = useServer(startRedis);
  let queues = 0;

  function openBull(processor, settings) {
    const options = { connection: { host: "127.0.0.1", port: server.port } };
    const queue = new Queue(`queue${queues++}`, options);
    const worker = new Worker(queue.name, processor, { ...options, concurrency: 3, settings });
    onTestFinished(() => Promise.all([worker.close(), queue.close()]));
    return {
      add: (data, more) => queue.add("mail", data, { attempts: 2, ...more }),
      stateOf: (id) => queue.getJobState(id),
      lastError: async (id) => (await queue.getJob(id)).failedReason,
    };
  }

  runnerCases((handle, options) => openBull(logBullMQ((job) => handle(job.data), options)));

  it("knows a postponed job and an unrecoverable error, and passes the abort signal on", async () => {
    const { logger, next, records } = recorder();
    const processor = async (job, token, signal) => {
      ctx.log.set({ has_signal: signal instanceof AbortSignal });
      if (records.length > 0) throw new UnrecoverableError("no such address");
      await job.moveToDelayed(Date.now(), token);
      throw new DelayedError();
    };
    await openBull(logBullMQ(processor, { logger })).add({});
    expect(await next()).toMatchObject({ state: "retrying", outcome: "ok", has_signal: version !== "4" });
    expect(await next()).toMatchObject({ state: "failed", attempt: version === "4" ? 2 : 1, max_attempts: 2 });
  });

  it("gives the runner's own state for a subclass, a discarded job and a backoff that gives up", async () => {
    class Later extends DelayedError {}
    class Never extends UnrecoverableError {}
    const fail = () => Promise.reject(new Error("no"));
    const ways = {
      later: (job, token) => job.moveToDelayed(Date.now() + 60_000, token).then(() => Promise.reject(new Later())),
      never: () => Promise.reject(new Never("no")),
      // BullMQ 6 has no `discard`.
      discard: (job) => fail(job.discard?.()),
      "give up": fail,
      wait: fail,
    };
    const { logger, next } = recorder();
    const backoffStrategy = (_attempts, _type, _error, job) => (job.data.way === "give up" ? -1 : 60_000);
    const runner = openBull(
      logBullMQ((job, token) => ways[job.data.way](job, token), { logger }),
      { backoffStrategy },
    );
    for (const way of Object.keys(ways)) {
      const type = way === "give up" || way === "wait" ? "custom" : "fixed";
      const { id } = await runner.add({ way }, { backoff: { type, delay: 60_000 } });
      const { state, outcome } = await next();
      expect(outcome).toBe(way === "later" ? "ok" : "error");
      await vi.waitFor(
        async () => expect([way, await runner.stateOf(id)]).toEqual([way, state === "retrying" ? "delayed" : state]),
        5000,
      );
    }
  });
}

for (const [version, bullmq] of Object.entries({ 4: bullmq4, 5: bullmq5, 6: bullmq6 }))
  describeWith("redis-server", `BullMQ ${version}`, () => bullCases(version, bullmq));

function bossCases(version) {
  const server = useServer(startPostgres);
  let queues = 0;

  async function openBoss(handle, options, { before, work = { batchSize: 4 } } = {}) {
    onTestFinished(instrumentPg(pg));
    const module = await import(version === 10 ? "pg-boss" : `pg-boss${version}`);
    const PgBoss = module.PgBoss ?? module.default;
    const boss = await new PgBoss({ connectionString: server.url, schema: `boss${queues++}`, max: 3 }).start();
    onTestFinished(async () => {
      const stopped = once(boss, "stopped");
      await boss.stop({ destroy: true });
      await stopped;
    });
    await boss.createQueue?.("mail");
    const add = (data, retryLimit = 1, more = {}) => boss.send("mail", data, { retryLimit, ...more });
    await before?.(add);
    const polling = version === 9 ? { newJobCheckInterval: 100 } : { pollingIntervalSeconds: 0.5 };
    const handler = logPgBoss((job, ...rest) => handle(job.data, job, ...rest), options);
    await boss.work("mail", { includeMetadata: true, ...polling, ...work }, handler);
    const find = (id) => (version === 9 ? boss.getJobById(id) : boss.getJobById("mail", id));
    return { add, find, lastError: async (id) => (await find(id)).output?.message };
  }

  runnerCases(openBoss);

  it("fails every job of a batch when one fails, as pg-boss does", async () => {
    const { logger, until } = recorder();
    const before = async (add) => [await add({ n: 1 }, 0), await add({ n: 2 }, 0), await add({ n: 3 }, 0)];
    await openBoss(({ n }) => n === 2 && Promise.reject(new Error("second")), { logger }, { before });
    expect(await until((all) => all.length === 3)).toMatchObject(
      Array(3).fill({ state: "failed", error: { message: "second" } }),
    );
  });

  /** Runs one job, and resolves to its line once the runner's own state is the same. */
  async function agreedLine(handle, work, jobOptions) {
    const { logger, next } = recorder();
    const runner = await openBoss(handle, { logger }, { work });
    const id = await runner.add({}, 0, jobOptions);
    const line = await next();
    await vi.waitFor(async () => expect((await runner.find(id)).state).toBe(line.state), 5000);
    return { ...line, stored: (await runner.find(id)).output };
  }

  it("fails a job that outlives expireInSeconds, as pg-boss does", async () => {
    expect(await agreedLine(() => sleep(1500), {}, { expireInSeconds: 1 })).toMatchObject({
      state: "failed",
      outcome: "error",
      error: { message: expect.stringContaining("handler execution exceeded") },
    });
  });

  if (version === 9) {
    it("takes a job that comes without a list", async () => {
      expect(await agreedLine(() => ({ n: 7 }), {})).toMatchObject({
        attempt: 1,
        stored: { n: 7 },
      });
    });
  }

  if (version >= 12) {
    it("hands a transactional worker its transaction", async () => {
      const handle = async (_data, _job, tx) => (await tx.executeSql("select 7 as n")).rows[0];
      expect(await agreedLine(handle, { transactional: true })).toMatchObject({ state: "completed", stored: { n: 7 } });
    });

    it("follows perJobResults", async () => {
      const handle = (_data, { id }) => [{ id, status: "failed", output: { message: "no" } }];
      expect(await agreedLine(handle, { perJobResults: true })).toMatchObject({
        state: "failed",
        error: { message: "no" },
      });
    });
  }
}

// The later ones need Node 22.
for (const version of NODE_22 ? [11, 12] : [9, 10])
  describeWith("postgres", `pg-boss ${version}`, () => bossCases(version));

function graphileCases(name) {
  const server = useServer(startPostgres);

  async function openGraphile(handle, options) {
    onTestFinished(instrumentPg(pg));
    const pgPool = new pg.Pool({ connectionString: server.url, max: 3 })
      .on("error", () => {})
      .on("connect", (client) => client.on("error", () => {}));
    const { Logger, run } = await import(name);
    const taskList = logGraphileTasks({ mail: (payload) => handle(payload) }, options);
    const runner = await run({
      pgPool,
      taskList,
      concurrency: 3,
      pollInterval: 100,
      noHandleSignals: true,
      logger: new Logger(() => () => {}),
    });
    onTestFinished(() => runner.stop().then(() => pgPool.end()));
    return {
      add: (payload, maxAttempts = 2) =>
        runner.addJob("mail", payload, { maxAttempts, queueName: payload.order && "outbox" }),
      lastError: async (id) =>
        (await pgPool.query("select last_error from graphile_worker.jobs where id = $1", [id])).rows[0].last_error,
    };
  }

  runnerCases(openGraphile);

  it("fails a batch job when one of its items does", async () => {
    const { logger, next } = recorder();
    const runner = await openGraphile(
      (items) => items.map(async (n) => n === 2 && Promise.reject(new Error("second"))),
      { logger },
    );
    await runner.add([1, 2], 1);
    expect(await next()).toMatchObject({ state: "failed", error: { message: "second" } });
  });
}

for (const name of NODE_22 ? ["graphile-worker18"] : ["graphile-worker16", "graphile-worker"])
  describeWith("postgres", name, () => graphileCases(name));

it("a unit inside another gets its own line and a link, and both publish their events", async () => {
  const events = [];
  for (const name of ["start", "error", "end"]) {
    const listener = ({ requestId, record, error }) => events.push([name, requestId, record?.name, error?.message]);
    subscribe(`canonlog:unit:${name}`, listener);
    onTestFinished(() => unsubscribe(`canonlog:unit:${name}`, listener));
  }
  const { logger, records } = recorder();
  const inner = () => withCanonicalLog("inner", () => Promise.reject(new Error("no"))).catch(() => {});
  await withCanonicalLog("outer", inner, { logger });
  const [child, parent] = records.map((line) => line.request_id);
  expect(records).toMatchObject([
    { name: "inner", parent_request_id: parent },
    { name: "outer", outcome: "ok" },
  ]);
  expect(events).toEqual([
    ["start", parent, undefined, undefined],
    ["start", child, undefined, undefined],
    ["error", child, "inner", "no"],
    ["end", child, "inner", undefined],
    ["end", parent, "outer", undefined],
  ]);
});

it("the chat example gives each WebSocket message a line with its connection's fields", async () => {
  const chat = start(process.execPath, [`${ROOT}/examples/chat/start.mjs`], { env: { PORT: "0" } });
  const { url } = await chat.findOut((line) => line.url);
  for (const room of ["a", "bb"]) {
    const socket = new WebSocket(`${url}/${room}`).on("error", () => {});
    await once(socket, "open");
    socket.send(room);
    const upgrade = await chat.findOut((line) => line.status === 101 && line.room === room);
    const message = await chat.findOut((line) => line.kind === "message" && line.room === room);
    expect(message).toMatchObject({ name: "echo", length: room.length, parent_request_id: upgrade.request_id });
  }
});

it("linkToRequest stores what the payload's toJSON gives, and no more", async () => {
  class User {
    id = 7;
    passwordHash = "hunter2";
    toJSON() {
      return { id: this.id };
    }
  }
  const stored = [];
  const payloads = [new User(), { id: 7, passwordHash: "hunter2", toJSON: User.prototype.toJSON }, new Date(0)];
  const line = await lineOf(() =>
    stored.push(...payloads.map((each) => JSON.parse(JSON.stringify(linkToRequest(each))))),
  );
  const linked = { id: 7, parent_request_id: line.request_id };
  expect(stored).toEqual([linked, linked, "1970-01-01T00:00:00.000Z"]);
});
