import { execFile } from "node:child_process";
import { closeSync, createReadStream, mkdtempSync, openSync, rmSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { Child } from "../child.ts";

export interface Sample {
  requests: number;
  cpu: number;
  heap: number;
}

const run = promisify(execFile);
const SERVER = "cost/server";
const WARM_UP_REQUESTS = 40_000;
const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 4);
export const TRIALS = Number(process.env.BENCH_TRIALS ?? 5);
const CONNECTIONS = 32;
const OPEN_REQUESTS = 10_000;

export function contendersOn(framework: string): string[] {
  const all = [
    "no logger",
    "floor",
    "lean pino, sync",
    "lean pino, buffered",
    "pino-http",
    "fastify logger",
    "evlog",
    "canonlog",
  ];
  return all.filter((name) => name !== "fastify logger" || framework === "fastify");
}

/** All contenders share one core, so that whatever slows that core slows them alike. wrk has another. */
export async function pin(child: Child): Promise<void> {
  await run("taskset", ["-a", "-p", "-c", "0", String(child.pid)]);
}

type Scene = "healthy" | "failing";

async function load(port: number, scene: Scene = "healthy"): Promise<void> {
  const args = [
    "-t1",
    `-c${CONNECTIONS}`,
    "-d2s",
    "--timeout",
    "10s",
    "-H",
    "user-agent: wrk",
    `http://127.0.0.1:${port}/orders/41`,
  ];
  const { stdout } = await run("taskset", ["-c", "1", "wrk", ...args]);
  if (/Non-2xx/.test(stdout) !== (scene === "failing")) throw new Error(`the requests are not ${scene}:\n${stdout}`);
}

async function linesWithFields(path: string, scene: Scene): Promise<number> {
  let count = 0;
  for await (const line of createInterface({ input: createReadStream(path) }))
    if (line.includes('"checkout-b"') && (scene === "healthy" || line.includes("at answerOrThrow"))) count++;
  return count;
}

/** Each contender's CPU microseconds per request, in each round. All are loaded at the same time. */
async function trial(framework: string, names: string[], scene: Scene): Promise<Map<string, number[]>> {
  const folder = mkdtempSync(join(tmpdir(), "canonlog-bench-"));
  const servers = await Promise.all(
    names.map(async (name, i) => {
      const path = join(folder, String(i));
      const fd = openSync(path, "a");
      const child = new Child(SERVER, [framework, name, scene], fd);
      closeSync(fd);
      const port = await child.next<number>();
      return { name, path, child, port, rounds: [] as number[] };
    }),
  );
  await Promise.all(
    servers.map(async ({ child, port }) => {
      for (let i = 0; i < 15 && (await child.ask<Sample>("cpu")).requests < WARM_UP_REQUESTS; i++)
        await load(port, scene);
      await pin(child);
    }),
  );
  for (let round = 0; round < ROUNDS; round++) {
    await Promise.all(
      servers.map(async ({ child, port, rounds }) => {
        const before = await child.ask<Sample>("cpu");
        await load(port, scene);
        const after = await child.ask<Sample>("cpu");
        rounds.push((after.cpu - before.cpu) / (after.requests - before.requests));
      }),
    );
  }
  await sleep(500);
  for (const { name, path, child } of servers) {
    const { requests } = await child.ask<Sample>("cpu");
    await child.stop();
    const lines = await linesWithFields(path, scene);
    // wrk hangs up on the requests that are open when its time is over, and only some loggers write those.
    const expected = name === "no logger" ? 0 : requests;
    const isRight = name.endsWith("sampled out")
      ? lines > 0 && lines < requests / 100
      : lines <= expected && lines >= expected - CONNECTIONS * (ROUNDS + 20);
    if (!isRight) throw new Error(`${name} wrote ${lines} lines for ${requests} requests`);
  }
  rmSync(folder, { recursive: true });
  return new Map(servers.map(({ name, rounds }) => [name, rounds]));
}

/** The rounds of several trials. One process can be a tenth faster than its twin for all its life, so each trial starts new ones. */
export async function cpuPerRequest(
  framework: string,
  names: string[],
  scene: Scene = "healthy",
): Promise<Map<string, number[]>> {
  const all = new Map(names.map((name) => [name, [] as number[]]));
  for (let i = 0; i < TRIALS; i++)
    for (const [name, rounds] of await trial(framework, names, scene)) all.get(name)?.push(...rounds);
  return all;
}

/** Bytes of heap for each of 10,000 open requests. */
export async function heapPerOpenRequest(framework: string, name: string): Promise<number> {
  const child = new Child(SERVER, [framework, name]);
  const port = await child.next<number>();
  await load(port);
  await sleep(200);
  const before = await child.ask<Sample>("heap");
  const sockets = [];
  while (sockets.length < OPEN_REQUESTS) {
    for (let i = 0; i < 500; i++) {
      const socket = connect(port, "127.0.0.1").on("error", () => {});
      socket.write("GET /hold HTTP/1.1\r\nhost: bench\r\nuser-agent: bench\r\n\r\n");
      sockets.push(socket);
    }
    for (let tries = 0; (await child.ask<Sample>("cpu")).requests < before.requests + sockets.length; tries++) {
      if (tries > 500) throw new Error("cannot open 10,000 connections; raise ulimit -n");
      await sleep(10);
    }
  }
  const after = await child.ask<Sample>("heap");
  await child.stop();
  for (const socket of sockets) socket.destroy();
  return (after.heap - before.heap) / OPEN_REQUESTS;
}
