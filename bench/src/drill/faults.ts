// Each fault: how it is caused, and what a right answer says.
import { type ChildProcess, execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import type pg from "pg";
import type { Child } from "../child.ts";
import type { Bug, Plan } from "./app.ts";
import { launch, type Postgres, type Upstream } from "./servers.ts";

export const FLOODER = "c-flood";

/** What a fault can act on. */
export interface Stage {
  plan: Plan;
  app: Child;
  postgres: Postgres;
  admin: pg.Client;
  redis: ChildProcess;
  upstreams: [Upstream, Upstream];
  flood(perSecond: number): void;
}

type Undo = () => unknown;

export interface Fault {
  /** Returns what mends it, where the servers are needed again. */
  cause(stage: Stage): Promise<Undo | undefined> | Undo | undefined;
  /** For each cause, what its sentences must say. */
  answer(plan: Plan, hosts: [string, string]): RegExp[];
}

const literally = (text: string): string => text.replace(/[^\w ]/g, "\\$&");
const bug =
  (name: Bug): Fault["cause"] =>
  async ({ app }) =>
    void (await app.ask(name));
const sql =
  (textOf: (plan: Plan) => string): Fault["cause"] =>
  async ({ admin, plan }) =>
    void (await admin.query(textOf(plan)));

function freeze(pids: number[]): Undo {
  const signal = (name: string): void => {
    for (const pid of pids) process.kill(pid, name);
  };
  signal("SIGSTOP");
  return () => signal("SIGCONT");
}

const lock: Fault = {
  async cause({ admin, plan }) {
    await admin.query(`begin; lock table ${plan.lockedTable}`);
    return () => admin.query("rollback");
  },
  answer: ({ lockedTable }) => [new RegExp(`waits? on: [^(]*\\b${lockedTable}\\b`)],
};

const refusing: Fault = {
  cause: ({ upstreams: [, second] }) => void Object.assign(second, { status: 429 }),
  answer: (_, [, host]) => [new RegExp(`${literally(host)} are answered with 429`)],
};

const droppedIndex: Fault = {
  cause: sql(({ index }) => `drop index ${index.name}`),
  answer: ({ index }) => [new RegExp(`waits? on: [^.]*${index.statement.source}`)],
};

const slowUpstream: Fault = {
  cause: ({ upstreams: [first] }) => void Object.assign(first, { ms: 700 }),
  answer: (_, [host]) => [new RegExp(`waits? on ${literally(host)}`)],
};

export const FAULTS: Record<string, Fault> = {
  "a lock": lock,
  "a dropped index": droppedIndex,
  "the database is down": {
    async cause({ postgres }) {
      await postgres.stop();
      return () => postgres.start();
    },
    answer: () => [/database (?:cannot be reached|is slow to accept)/],
  },
  "the database is frozen": {
    cause({ postgres: { pid } }) {
      const wake = freeze([pid]);
      const children = readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8").trim().split(" ");
      const wakeChildren = freeze(children.map(Number));
      return () => [wakeChildren(), wake()];
    },
    answer: () => [/database (?:as a whole|is slow to accept)/],
  },
  "a shrunken pool": { cause: bug("small pool"), answer: () => [/pool is too small/] },
  "a route hogs connections": {
    cause: bug("hog"),
    answer: ({ routes }) => [new RegExp(`held by ${literally(routes.hog)}, which keeps a connection`)],
  },
  "a route leaks connections": {
    cause: bug("leak"),
    answer: ({ routes }) => [new RegExp(`held by ${literally(routes.leak)}, which does not give`)],
  },
  "an N+1 grows": {
    cause: sql(({ children }) => children.grow),
    answer: ({ children }) => [new RegExp(`N\\+1 is: [^.]*${children.statement.source}`)],
  },
  "a slow upstream": slowUpstream,
  "an upstream refuses": refusing,
  "an upstream is down": {
    cause: ({ upstreams: [first] }) => void first.server.close().closeAllConnections(),
    answer: (_, [host]) => [new RegExp(`${literally(host)} fail with ECONNREFUSED`)],
  },
  "Redis is frozen": { cause: ({ redis }) => freeze([redis.pid as number]), answer: () => [/wait on Redis/] },
  "a route eats the CPU": {
    cause: bug("cpu"),
    answer: ({ routes }) => [new RegExp(`(?:blocked|kept busy) by ${literally(routes.cpu)}`)],
  },
  "the process is starved of CPU": {
    cause({ app }) {
      execFileSync("taskset", ["-acp", "0", `${app.pid}`]);
      execFileSync("renice", ["-n", "10", "-p", `${app.pid}`]);
      const neighbours = [1, 2, 3].map(() =>
        launch("taskset", ["-c", "0", "timeout", "60", "sh", "-c", "while :; do :; done"]),
      );
      return () => neighbours.map((each) => each.kill());
    },
    answer: () => [/starved of CPU/],
  },
  "a bad release": { cause: bug("release"), answer: ({ release }) => [new RegExp(`came with ${literally(release)}`)] },
  "a customer floods": {
    cause: ({ flood }) => void flood(330),
    answer: ({ customer }) => [new RegExp(`flood from ${customer}=${FLOODER}`)],
  },
  "a dropped index, and an upstream refuses": {
    cause: async (stage) => (await refusing.cause(stage)) ?? droppedIndex.cause(stage),
    answer: (...given) => [...droppedIndex.answer(...given), ...refusing.answer(...given)],
  },
};
