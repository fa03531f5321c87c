import { once } from "node:events";
import { appendFileSync, existsSync, readdirSync, renameSync } from "node:fs";
import { get } from "node:http";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { scratch } from "../support/child.js";
import { pageAnswers } from "./page-answers.js";
import { canonlog, fileOf, jsonLines, jsonOf, line, startUi, traffic } from "./support.js";

const countIn = (ui, query) =>
  expect.poll(async () => (await ui.ask("overview", query)).totals?.count, { timeout: 20_000 });

it("gives data only to its own page with the token, under a strict policy", async () => {
  const { url, headers } = await startUi([fileOf(jsonLines([line()]))]);
  const statusOf = async (path, given) =>
    (await once(get(url.origin + path, { headers: given }), "response"))[0].resume().statusCode;
  const answers = await Promise.all([
    statusOf("/api/requests", headers),
    statusOf("/api/requests", { ...headers, origin: url.origin }),
    statusOf("/api/requests", {}),
    statusOf("/api/status", { authorization: `Bearer ${"x".repeat(32)}` }),
    statusOf("/api/requests", { ...headers, host: `127.0.0.1.example.com:${url.port}` }),
    statusOf("/", { host: "example.com" }),
    statusOf("/api/requests", { ...headers, origin: "http://127.0.0.1:1" }),
    statusOf("/api/requests", { ...headers, origin: "null" }),
    statusOf("/api/constructor", headers),
    statusOf("/..%2fmain.mjs", headers),
  ]);
  expect([url.hostname, ...answers]).toEqual(["127.0.0.1", 200, 200, 401, 401, 403, 403, 403, 403, 404, 404]);
  expect((await fetch(`${url.origin}/api/requests`, { method: "POST", headers })).status).toBe(405);
  expect((await fetch(url)).headers.get("content-security-policy")).toMatch(/^default-src 'none'(?!.*unsafe)/);
  expect(await canonlog(["ui", "--port", url.port])).toMatchObject({
    code: 1,
    err: expect.stringContaining("it is in use"),
  });
});

it("lets no filter or selection read or write a file", async () => {
  const other = fileOf("private words", "other.txt");
  const written = join(dirname(other), "written.csv");
  const ui = await startUi([fileOf(jsonLines([line()]))]);
  for (const condition of [
    `(select content from read_text('${other}')) like 'private%'`,
    `status in (from '${other}')`,
    `exists (from glob('${dirname(other)}/*'))`,
    `true); copy (select 1) to '${written}'; select (1`,
    `true) from read_text('${other}') where (true`,
    "getenv('HOME') is not null",
    "current_setting('temp_directory') is not null",
  ])
    for (const name of ["where", "select"])
      expect(await ui.ask("why", { [name]: condition })).toEqual({
        error: expect.stringMatching(/cannot be used|Give FIELD/),
      });
  expect([existsSync(written), (await ui.ask("request", { id: "' or true --", line: "0 or true" })).kin]).toEqual([
    false,
    [],
  ]);
});

it("answers as the commands do", async () => {
  const records = traffic(3000, 3, (fields) => fields.cart_size > 90 && Object.assign(fields, { status: 503 }));
  const file = fileOf(jsonLines(records));
  const ui = await startUi([file, "--where", "method=GET"]);
  const filters = [file, "--where", "method=GET", "--where", "'a' in flags"];
  const [rows, why] = await Promise.all([
    jsonOf(["stats", ...filters]),
    jsonOf(["why", ...filters, "--select", "status=5xx"]),
  ]);
  const measures = ({ count, errors, p95_ms }) => [count, errors, p95_ms];
  expect((await ui.ask("routes", { where: "'a' in flags" })).rows.map(measures)).toEqual(rows.map(measures));
  expect((await ui.ask("why", { where: "'a' in flags", select: "status=5xx" })).selected).toEqual(why.selected);
  expect(why.selected.findings[0].field).toBe("cart_size");
});

pageAnswers((text) => startUi([fileOf(text)]));

it("passes a pipe through, takes fields that come later, and stays when the pipe ends", async () => {
  const TMPDIR = scratch();
  const ui = await startUi([], { env: { TMPDIR } });
  ui.child.stdin.write(`a banner \x1b]0;x\x07\n${jsonLines([line({ total: 1 })])}`);
  await countIn(ui).toBe(1);
  ui.child.stdin.end(jsonLines([line({ total: "none", plan: "pro" }, 1)]));
  await countIn(ui, { where: "plan='pro' and total='none'" }).toBe(1);
  await expect.poll(async () => (await ui.ask("status")).state).toBe("ended");
  expect(ui.printed()).toMatch(/a banner \\u001b.*request_id=r0/s);
  ui.child.kill("SIGINT");
  await ui.ended;
  expect(readdirSync(TMPDIR)).toEqual([]);
});

it("keeps a bounded window of a pipe, and says how much is gone", async () => {
  const ui = await startUi(["--window", "200", "--quiet"]);
  for (let batch = 0; batch < 12; batch++) {
    ui.child.stdin.write(jsonLines(Array.from({ length: 50 }, (_, n) => line({}, 50 * batch + n))));
    await expect
      .poll(async () => (await ui.ask("requests")).rows[0]?.ref.id, { timeout: 20_000 })
      .toBe(`r${50 * batch + 49}`);
  }
  await countIn(ui).toBe(200);
  expect((await ui.ask("status")).notes).toEqual([expect.stringMatching(/^400 older records are gone.* latest 200/)]);
  const lineOf = async (id) => (await ui.ask("request", { id })).line;
  expect([await lineOf("r399"), await lineOf("r400")]).toEqual([undefined, line({}, 400)]);
});

it("follows files as they grow, rotate and appear", async () => {
  const folder = scratch();
  const file = fileOf(jsonLines([line({}, 0)]), "app.log", folder);
  const ui = await startUi([join(folder, "*.log*")]);
  appendFileSync(file, jsonLines([line({}, 1)]));
  await countIn(ui).toBe(2);
  renameSync(file, `${file}.1`);
  fileOf(jsonLines([line({}, 2)]), "app.log", folder);
  fileOf(jsonLines([line({}, 3)]), "worker.log", folder);
  await expect
    .poll(async () => (await ui.ask("requests")).rows.map(({ ref }) => ref.id), { timeout: 20_000 })
    .toEqual(["r3", "r2", "r1", "r0"]);
});
