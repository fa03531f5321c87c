import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, vi } from "vitest";
import { cleanEnv, ROOT, scratch } from "../support/child.js";

export const CLI = join(ROOT, "packages/cli/dist/main.mjs");
export const START = Date.UTC(2026, 2, 2, 9);

/** Runs the command to its end. */
export async function canonlog(args, { input = "", env, cwd } = {}) {
  const child = spawn(process.execPath, [CLI, ...args], { cwd, env: { ...cleanEnv, TZ: "UTC", ...env } });
  child.stdin.on("error", () => {}).end(input);
  const [out, err, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
  return { out, err, code };
}

/** The parsed `--json` output of a run that must succeed. */
export async function jsonOf(args, options) {
  const { out, err, code } = await canonlog([...args, "--json"], options);
  expect({ code, err: code ? err : "" }).toEqual({ code: 0, err: "" });
  return JSON.parse(out);
}

/** Starts `canonlog ui`, or a program that does. `ask` gets an answer as the page would. */
export async function startUi(args, { program = [CLI, "ui"], env } = {}) {
  const child = spawn(process.execPath, [...program, "--port", "0", ...args], {
    env: { ...cleanEnv, TZ: "UTC", ...env },
  });
  const ended = once(child, "close");
  onTestFinished(() => child.kill() && ended);
  let printed = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (data) => (printed += data));
  const url = await vi.waitFor(() => new URL(/canonlog ui: (\S+)\n/.exec(printed)?.[1] ?? printed), 20_000);
  const headers = { authorization: `Bearer ${url.searchParams.get("token")}` };
  // `query` is an object, or pairs where a name is repeated.
  const ask = async (name, query) =>
    (await fetch(`${url.origin}/api/${name}?${new URLSearchParams(query)}`, { headers })).json();
  await vi.waitFor(async () => expect((await ask("status")).state).not.toBe("loading"), 20_000);
  return { child, ended, url, headers, ask, printed: () => printed };
}

/** Hands records to `write` as text, and waits until the page's server has them. */
export async function untilRead(ui, records, write) {
  const units = async () => (await ui.ask("status")).input.units;
  const wanted = (await units()) + records.filter(({ kind }) => kind).length;
  await write(jsonLines(records));
  await vi.waitFor(async () => expect(await units()).toBe(wanted), 20_000);
}

export function fileOf(content, name = "app.log", folder = scratch()) {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

export const jsonLines = (records) => records.map((record) => `${JSON.stringify(record)}\n`).join("");

/** Marsaglia's xorshift. */
export function seeded(seed) {
  let state = Math.imul(seed, 0x9e3779b1) || 1;
  return () => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return (state >>> 0) / 2 ** 32;
  };
}

export function line(fields, n = 0) {
  const failed = fields?.status >= 500;
  return {
    time: new Date(START + n * 1000).toISOString(),
    level: failed ? "error" : "info",
    msg: "a request",
    kind: "http",
    request_id: `r${n}`,
    method: "GET",
    path: "/",
    route: "/",
    status: 200,
    outcome: failed ? "error" : "ok",
    duration_ms: 1,
    ...fields,
  };
}

/** Requests whose fields, failures and durations are all independent, but for what `plant` changes. */
export function traffic(count, seed, plant = () => {}) {
  const random = seeded(seed);
  const pick = (items) => items[Math.floor(random() * items.length)];
  return Array.from({ length: count }, (_, n) => {
    const route = pick(["/orders/:id", "/users/:id", "/cart", undefined]);
    const fields = {
      method: pick(["GET", "GET", "POST"]),
      path: (route ?? "/nowhere").replace(":id", pick([1, 2, 3, 4, 5])),
      route,
      status: random() < 0.02 ? 500 : 200,
      duration_ms: Math.round(Math.exp(random() * 5) * 1000) / 1000,
      ip: `203.0.113.${Math.floor(random() * 200)}`,
      user_agent: 'Mozilla/5.0 (X11; "é")',
      res_bytes: 12,
      db_count: Math.floor(random() * 9),
      region: pick(["eu-west-1", "eu-north-1", "us-east-1", "us-west-2", "ap-south-1", "sa-east-1"]),
      user: { id: Math.floor(random() * 500), plan: pick(["free", "pro", "team"]) },
      cart_size: Math.floor(random() * 100),
      flags: ["a", "b", "c"].filter(() => random() < 0.3),
    };
    if (fields.db_count > 6)
      fields.db_repeated = { statement: `select * from t${fields.db_count} where id = ?`, count: fields.db_count - 1 };
    plant(fields, random);
    if (fields.status >= 500)
      fields.error = { type: "Error", message: 'down\n"hard"', stack: "Error: down\n    at x (/a.js:1:1)" };
    return JSON.parse(JSON.stringify(line(fields, n)));
  });
}

/** Keeps every failure, and of the others one in `rateOf(record)`. */
export function sampled(records, rateOf, random = seeded(99)) {
  return records.flatMap((record) => {
    const rate = record.outcome === "ok" ? rateOf(record) : 1;
    return rate === 1 ? record : random() * rate < 1 ? { ...record, sample_rate: rate } : [];
  });
}
