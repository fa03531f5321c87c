// One run of the drill: an app under traffic, calm at first, and then with a fault.
import { closeSync, openSync } from "node:fs";
import { Agent, request } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { Child } from "../child.ts";
import type { Addresses, Plan } from "./app.ts";
import { type Fault, FLOODER } from "./faults.ts";
import { type Postgres, startRedis, startUpstream } from "./servers.ts";

const [CALM_MS, FAULT_MS] = [7000, 6000];
/** A customer gives up after this long. */
const PATIENCE_MS = 2500;

/** What is needed to score a run's log. */
export interface Run {
  hosts: [string, string];
  faultAt: number;
}

async function withDatabase(url: string, statements: string[]): Promise<pg.Client> {
  const client = new pg.Client(url).on("error", () => {});
  await client.connect();
  for (const statement of statements) await client.query(statement);
  return client;
}

/** Makes the database that each of an app's runs gets a copy of. */
export async function prepare(postgres: Postgres, name: string, { schema }: Plan): Promise<void> {
  await (await withDatabase(postgres.urlOf("postgres"), [`create database ${name}`])).end();
  await (await withDatabase(postgres.urlOf(name), [...schema, "vacuum analyze"])).end();
}

/** Sends requests at random moments until `end`, whether or not the earlier ones are answered. */
async function sendUntil(end: number, perSecond: number, send: () => void): Promise<void> {
  for (let next = Date.now(); next < end; next += (-Math.log(1 - Math.random()) * 1000) / perSecond) {
    const wait = next - Date.now();
    if (wait > 0) await sleep(wait);
    send();
  }
}

export async function run(
  postgres: Postgres,
  name: string,
  plan: Plan,
  fault: Fault | undefined,
  path: string,
): Promise<Run> {
  const copy = ["drop database if exists run with (force)", `create database run template ${name}`];
  await (await withDatabase(postgres.urlOf("postgres"), copy)).end();
  const admin = await withDatabase(postgres.urlOf("run"), []);
  const redis = await startRedis();
  const upstreams = await Promise.all([startUpstream(plan.upstreamMs[0]), startUpstream(plan.upstreamMs[1])]);
  const hosts: Run["hosts"] = [upstreams[0].host, upstreams[1].host];
  const addresses: Addresses = {
    database: postgres.urlOf("run"),
    redis: redis.url,
    upstreams: [`http://${hosts[0]}`, `http://${hosts[1]}`],
  };
  const log = openSync(path, "w");
  const app = new Child(plan.module, [JSON.stringify(addresses)], log);
  const port = await app.next<number>();

  const agent = new Agent({ keepAlive: true });
  const visit = (what: string, customer: string): void => {
    const [method, url] = what.replace(":n", String(1 + Math.floor(Math.random() * 99))).split(" ");
    const options = { host: "127.0.0.1", port, method, path: url, agent, headers: { [plan.customer]: customer } };
    request({ ...options, signal: AbortSignal.timeout(PATIENCE_MS) }, (response) => response.resume())
      .on("error", () => {})
      .end();
  };
  const visits = plan.visits.flatMap(([what, weight]) => Array<string>(weight).fill(what));
  const end = Date.now() + CALM_MS + FAULT_MS;
  const traffic = sendUntil(end, plan.perSecond, () =>
    visit(visits[Math.floor(Math.random() * visits.length)] as string, `c${Math.floor(Math.random() ** 2 * 30)}`),
  );
  await sleep(CALM_MS);
  const faultAt = Date.now();
  const flood = (perSecond: number): void => void sendUntil(end, perSecond, () => visit(plan.flooded, FLOODER));
  const undo = await fault?.cause({ plan, app, postgres, admin, redis: redis.child, upstreams, flood });
  await traffic;
  await sleep(200);
  // The log is read during the outage. The requests that are still open get their lines as the app ends.
  await app.stop();
  await undo?.();
  await admin.end();
  agent.destroy();
  redis.child.kill();
  for (const { server } of upstreams) server.close().closeAllConnections();
  closeSync(log);
  return { hosts, faultAt };
}
