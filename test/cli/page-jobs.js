// What an engineer does in the live page. Each job is done on a pipe, on files and on ClickHouse.
import { expect, it } from "vitest";
import { cleanEnv, run } from "../support/child.js";
import { heldPool, serviceLog } from "./incidents.js";
import { CLI, line, START, traffic } from "./support.js";

export const soon = (read) => expect.poll(read, { timeout: 20_000 });
export const requestsIn = (page) => soon(() => page.locator(".figures dd").first().innerText());
export const listed = (page) => soon(() => page.locator("#pages span").first().innerText());
export const tab = (page, name) => page.locator("#tabs").getByRole("link", { name }).click();
const textOf = (page, selector) => soon(() => page.locator(selector).first().innerText());
const focused = (page) => page.evaluate(() => document.activeElement.closest("[data-row]")?.dataset.row);

export async function search(page, text) {
  await page.getByLabel("Search or filter").fill(text);
  await page.keyboard.press("Enter");
}

/** Runs the command that the page shows. A pipe's names `app.log`. */
export async function runShown(page, { cwd, env } = {}, more = "") {
  const command = (await page.locator(".command").textContent()).replace("canonlog", `"$0" "$1"`);
  return (await run("sh", ["-c", command + more, process.execPath, CLI], { env: { ...cleanEnv, ...env }, cwd })).stdout;
}

async function drag(page, selector, [x1, y1], [x2, y2]) {
  // The sentences come last, and move the charts down.
  await page.locator("#story").waitFor();
  await soon(() => page.locator('[aria-busy="true"], .waiting').count()).toBe(0);
  await page.locator(selector).hover();
  const { x, y, width, height } = await page.locator(selector).boundingBox();
  await page.mouse.move(x + x1 * width, y + y1 * height);
  await page.mouse.down();
  await page.mouse.move(x + x2 * width, y + y2 * height, { steps: 3 });
  await page.mouse.up();
}

function poolOutage() {
  const records = serviceLog(3000, 1, heldPool);
  const holder = records.findLast(({ route }) => route === "/ship/:id");
  return records.map((record) =>
    record.db_held_by ? { ...record, db_held_by: { ...record.db_held_by, request_id: holder.request_id } } : record,
  );
}

/** `serve(records, args)` gives `{ url, add(records) }`, with the `cwd` and `env` for a shown command, and `open` is `useChromium`'s. */
export function pageJobs(open, serve) {
  async function visit(records, query = "", args = []) {
    const served = await serve(records, args);
    return { ...served, ...(await open(`${served.url}${query}`)) };
  }

  it("leads from what is wrong to the request that causes it, in three clicks", async () => {
    const { page, trouble, column } = await visit(poolOutage());
    await textOf(page, "#story").toMatch(/^Since 09:00:3\d UTC.*The pool is held by GET \/ship\/:id/s);
    await page
      .locator("#story")
      .getByRole("link", { name: /The pool is held/ })
      .click();
    await page.locator("#requests tbody a").first().click();
    await textOf(page, "#what-happened").toMatch(
      /200 after 9\d\d ms. For 900 ms of that it waited for a database conn/,
    );
    await page
      .locator("#related")
      .getByRole("link", { name: /\/ship\/:id/ })
      .click();
    await textOf(page, "#what-happened").toContain("it waited on the database: select id from parcels");

    await tab(page, "Database");
    await soon(() => column("holders", 1)).toEqual(["/ship/:id"]);
    await tab(page, "Upstreams");
    await soon(() => column("hosts", 1)).toEqual(["bank.internal"]);
    await page.getByLabel(/^Remove the filter/).click();
    await page.getByLabel("Time range").selectOption("all");
    await tab(page, "Overview");
    await page.getByRole("link", { name: "Compare with before" }).click();
    await textOf(page, "#changes").toMatch(/Worse.*GET \/ship\/:id went from.*select id from parcels/s);
    expect(trouble).toEqual([]);
  });

  it("narrows the whole page by a range, a drag or a box, and shows a command with the same answer", async () => {
    const records = traffic(3000, 7, (fields) => {
      if (fields.region === "eu-west-1") fields.duration_ms += 4000;
    });
    const { page, trouble, ...where } = await visit(records);
    await page.getByLabel("Time range").selectOption("5m");
    await requestsIn(page).toBe("301");
    await page.getByLabel("Time range").selectOption("all");
    await requestsIn(page).toBe("3,000");
    await drag(page, "#failures .u-over", [0.25, 0.5], [0.5, 0.5]);
    await page.waitForURL(/since=/);
    const [since, until] = ["since", "until"].map((end) => new URL(page.url()).searchParams.get(end));
    const inside = records.filter(({ time }) => time >= since && time < until);
    expect(Math.abs(inside.length - 750)).toBeLessThan(70);
    await requestsIn(page).toBe(String(inside.length));

    await soon(() => page.locator("#heat .columns span").first().innerText()).toBe(since.slice(11, 19));
    await page.locator("#heat .area").focus();
    for (const key of [...Array(3).fill("Shift+ArrowDown"), ...Array(100).fill("Shift+ArrowLeft"), "Enter"])
      await page.keyboard.press(key);
    const slow = inside.filter(({ region }) => region === "eu-west-1").length;
    await requestsIn(page).toBe(String(slow));
    await page.reload();
    await soon(() => page.locator("#causes li code").allTextContents()).toEqual(["region=eu-west-1"]);
    expect(await runShown(page, where)).toContain(
      `${await page.locator("#causes h3").innerText()}\n  region=eu-west-1: 100%`,
    );
    await tab(page, "Routes");
    await page.locator("#routes").waitFor();
    expect(JSON.parse(await runShown(page, where, " --json")).reduce((sum, { count }) => sum + count, 0)).toBe(slow);
    expect(trouble).toEqual([]);
  });

  it("takes an id, a trace, a word or a condition in one box, suggests, and keeps what it refuses", async () => {
    const trace_id = "0af7651916cd43dd8448eb211c80319c";
    const odd = [line({ trace_id, note: "Überfällig" }, 300), line({ trace_id, logs: [{ msg: "low stock" }] }, 301)];
    const records = [...traffic(300, 2), ...odd];
    const { page, column } = await visit(records, "&view=requests");
    const box = page.getByLabel("Search or filter");
    await box.fill("plan");
    await page.getByRole("option", { name: /^user\.plan/ }).click();
    await box.pressSequentially("te");
    await soon(() => page.locator("#suggestions code").allTextContents()).toEqual(["team"]);
    for (const key of ["ArrowDown", "Enter"]) await page.keyboard.press(key);
    await listed(page).toBe(`1–50 of ${records.filter(({ user }) => user?.plan === "team").length}`);

    for (const [text, words] of [
      ["regoin=x", /Did you mean "region"/],
      ["status >", /Give FIELD=VALUE/],
      ["nowhere!", /No line here has "nowhere!"/],
    ]) {
      await search(page, text);
      await textOf(page, "#filters .problem").toMatch(words);
      expect(await box.inputValue()).toBe(text);
    }
    await search(page, `00-${trace_id}-b7ad6b7169203331-01`);
    await soon(() => column("requests", 6)).toEqual(["r301", "r300"]);
    await search(page, "ÜBERF");
    await soon(() => column("requests", 6)).toEqual(["r300"]);
    await page.goBack();
    await search(page, "low stock");
    await soon(() => column("requests", 6)).toEqual(["r301"]);
    await search(page, " r7 ");
    await textOf(page, "#request .note").toContain("r7");
  });

  it("pages through every match, sorted over all of them, and opens the very line of a shared id", async () => {
    const twins = [7000, 7001].map((duration_ms) => line({ request_id: "twin", duration_ms }, 3));
    const records = [...twins, ...traffic(118, 3)];
    const { page, column } = await visit(records, "&view=requests");
    await soon(async () => (await column("requests", 1))[0]).toBe("2026-03-02 09:01:57.000");
    await page.getByRole("button", { name: "ms" }).click();
    await soon(async () => (await column("requests", 4))[0]).toBe("7,001.0");
    const ids = [];
    for (const range of ["1–50", "51–100", "101–120"]) {
      if (ids.length > 0) await page.locator("#pages").getByRole("link", { name: "Next" }).click();
      await listed(page).toBe(`${range} of 120`);
      ids.push(...(await column("requests", 6)));
    }
    expect(ids).toEqual(
      records
        .toSorted((a, b) => b.duration_ms - a.duration_ms || b.time.localeCompare(a.time))
        .map(({ request_id }) => request_id),
    );
    await page.locator("#pages").getByRole("link", { name: "First" }).click();
    for (const [n, ms] of ["7001", "7000"].entries()) {
      await listed(page).toBe("1–50 of 120");
      await page.locator("#requests tbody a").nth(n).click();
      await textOf(page, "#request > .fields").toMatch(new RegExp(`duration_ms\\s+${ms}`));
      await page.goBack();
    }
  });

  it("tells one request: what it waited on, its repeats in one row, and every frame on demand", async () => {
    const stackOf = (...frames) => ["Error: no", ...frames].join("\n    at ");
    const [own, library] = ["pay (/srv/pay.js:4:2)", (n) => `run${n} (/srv/node_modules/pg/a.js:${n}:1)`];
    const members = [
      { type: "Error", message: "first", stack: stackOf(...[1, 2, 3, 4, 5].map(library)) },
      { type: "Error", message: "second", stack: stackOf(library(6), own) },
    ];
    const hung = {
      status: 499,
      outcome: "aborted",
      duration_ms: 3000,
      db_wait_ms: 100,
      db_ms: 2800,
      http_out_ms: 50,
      stall_ms: 50,
      tax_ms: 0.5,
      tax_count: 1,
      waiting_on: { type: "db", statement: "update orders set a = ?", ms: 2790 },
      db_queries: [1, 2, 3, 4].map((n) => ({ offset_ms: n, ms: 1, statement: n > 1 ? "select ?" : "BEGIN" })),
      error: { type: "AggregateError", message: "all failed", stack: stackOf(library(7), own), errors: members },
    };
    const records = [
      line(hung, 1),
      line({ kind: "job", name: "mail", parent_request_id: "r1" }, 2),
      { time: line({}, 3).time, level: "warn", msg: "came late", request_id: "r1" },
    ];
    const { page } = await visit(records, "&request=r1");
    await textOf(page, "#what-happened").toBe(
      "The client gave up after 3 s. It had been waiting for 2.8 s on the database: update orders set a = ?.",
    );
    expect(await page.locator("#time-bar").innerText()).toMatch(
      /connection 100.0 ms.*database 2,800.0 ms.*upstreams 50.0 ms.*loop blocked 50.0 ms.*still waiting on.*timer tax 0.5/s,
    );
    expect(await page.locator("#events li").allInnerTexts()).toEqual([
      expect.stringContaining("BEGIN"),
      expect.stringMatching(/3 ×\s+select \?\s+3.0 ms/),
    ]);
    expect(await page.locator("#request").innerText()).toMatch(/It started r2.*came late/s);
    const error = page.locator("#request > .error");
    expect(await error.innerText()).toMatch(
      /^AggregateError: all failed\s+at pay.*1 of 2: Error: first.*2 of 2: Error: second\s+at pay/s,
    );
    expect(await error.innerText()).not.toContain("node_modules");
    for (const summary of await error.locator("summary").all()) await summary.click();
    expect((await error.innerText()).match(/run\d/g).sort()).toEqual([1, 2, 3, 4, 5, 6, 7].map((n) => `run${n}`));
  });

  it("has one row for a stall's culprit, and shows its victims whatever the filter", async () => {
    const files = ["/srv/node_modules/a/x.js", "/srv/node_modules/b/y.js", "/srv/seal.js"];
    const records = [
      ...files.map((file, n) => line({ route: "/export", stall_ms: 900 - n, stalled_at: { file, line: 9 } }, n)),
      ...[3, 4].map((n) => line({ stall_ms: 300, stalled_by: "r0" }, n)),
    ];
    const { page, column } = await visit(records, "&view=stalls&where=route=/export");
    await soon(() => column("stalls", 2)).toEqual(["/srv/seal.js:9 and 2 more"]);
    await page.locator("#stalls").getByRole("link", { name: "r0" }).click();
    await page.getByRole("link", { name: "Show those that it held up" }).click();
    await soon(() => column("requests", 6)).toEqual(["r4", "r3"]);
  });

  it("compares the two newest versions", async () => {
    let n = 0;
    const records = traffic(1500, 5, (fields) => {
      fields.version = ["1.0", "1.1", "1.10"][Math.floor(n++ / 500)];
      if (fields.version === "1.10" && fields.route === "/cart") fields.status = 500;
    });
    const { page, ...where } = await visit(records, "&view=compare");
    await textOf(page, "#changes li").toMatch(/\/cart went from .* to 100% errors/);
    expect(await page.getByLabel("Before").inputValue()).toBe("version='1.1'");
    const printed = await runShown(page, where);
    for (const sentence of await page.locator("#changes li").allInnerTexts()) expect(printed).toContain(sentence);
  });

  it("shows one moment while it is paused", async () => {
    const { page, add } = await visit([0, 1, 2].map((n) => line({ status: n > 0 ? 500 : 200 }, n)));
    await requestsIn(page).toBe("3");
    await page.getByRole("button", { name: "Pause" }).click();
    await add([3, 4].map((n) => line({ status: 500 }, n)));
    await search(page, "status=500");
    await requestsIn(page).toBe("2");
    await tab(page, "Requests");
    await listed(page).toBe("1–2 of 2");
    await page.getByRole("button", { name: "Resume" }).click();
    await listed(page).toBe("1–4 of 4");
  });

  it("says what --since has left out", async () => {
    const { page } = await visit([line({}, 0), line({}, 60)], "", ["--since", "1h"]);
    await textOf(page, ".empty").toMatch(/2 lines, from 2026-03-02 09:00:00 to 2026-03-02 09:01:00 UTC.*--since 20/s);
  });

  it("reaches an error in a few keys, and keeps the focus and the scroll position", async () => {
    const records = traffic(400, 6, (fields) => {
      if (fields.cart_size > 60) fields.status = 500;
    });
    const { page, add } = await visit(records);
    await requestsIn(page).toBe("400");
    await page.locator("#errors").waitFor();
    let presses = 0;
    for (const words of [/^Errors$/, /^Error: down/]) {
      while (!words.test(await page.locator(":focus").allInnerTexts().then(String)) && presses++ < 20)
        await page.keyboard.press("Tab");
      await page.keyboard.press("Enter");
      await page.locator("#title:focus").waitFor();
      await page.locator("table").first().waitFor();
    }
    expect(presses).toBeLessThan(12);

    await page.locator("#requests tbody a").first().focus();
    for (let n = 0; n < 30; n++) await page.keyboard.press("ArrowDown");
    const place = async () => [await focused(page), await page.evaluate(() => scrollY)];
    const before = await place();
    expect(before).toEqual([expect.any(String), expect.toSatisfy((top) => top > 300)]);
    const error = records.find((record) => record.error).error;
    await add(Array.from({ length: 60 }, (_, n) => line({ status: 500, error }, 400 + n)));
    await page.getByText("Newer lines wait").waitFor({ state: "attached" });
    expect(await place()).toEqual(before);
    await page.keyboard.press("Enter");
    await page.locator("#what-happened").waitFor();
    await page.goBack();
    await soon(place).toEqual(before);

    await tab(page, "Routes");
    await page.locator("#routes tbody a").last().focus();
    const route = await focused(page);
    const [, method, path] = /method='(\w+)' and route(?:='(.*)')?/.exec(route);
    await add(Array.from({ length: 200 }, (_, n) => line({ method, route: path, status: 500, error }, 500 + n)));
    await soon(() => page.locator("#routes tbody tr").first().getAttribute("data-row")).toBe(route);
    expect(await focused(page)).toBe(route);
  });

  it("fits a phone", async () => {
    const { page, url } = await visit([...poolOutage(), line({ status: 500, time: new Date(START).toISOString() })]);
    await page.setViewportSize({ width: 390, height: 800 });
    const widthOf = async (selector) => (await page.locator(selector).first().boundingBox()).width;
    const { x, width } = await page.locator("#heat .area").boundingBox();
    expect(x + width).toBeLessThanOrEqual(390);
    const parts = {
      overview: "#story",
      requests: "#requests",
      routes: "#routes",
      errors: "#errors",
      compare: "#sides",
    };
    for (const [view, part] of Object.entries({ ...parts, database: "#statements td" })) {
      await page.goto(`${url}&view=${view}`);
      expect(await widthOf(part)).toBeGreaterThan(340);
      expect([view, await page.evaluate(() => document.documentElement.scrollWidth)]).toEqual([view, 390]);
    }
  });
}
