import { appendFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, expect, it, vi } from "vitest";
import { useChromium } from "../support/browser.js";
import { ROOT, start } from "../support/child.js";
import { describeWith } from "../support/services.js";
import { listed, pageJobs, requestsIn, runShown, soon, tab } from "./page-jobs.js";
import { fileOf, jsonLines, line, startUi, traffic, untilRead } from "./support.js";

async function onFile(records, args) {
  const file = fileOf(jsonLines(records));
  const ui = await startUi([file, ...args]);
  return { url: ui.url, add: (more) => untilRead(ui, more, (text) => appendFileSync(file, text)) };
}

async function onPipe(records, args) {
  const ui = await startUi(["--quiet", ...args]);
  const add = (more) => untilRead(ui, more, (text) => ui.child.stdin.write(text));
  await add(records);
  return { url: ui.url, add, cwd: dirname(fileOf(jsonLines(records))) };
}

describeWith("chromium", "the live page in Chromium", () => {
  const open = useChromium();
  vi.setConfig({ testTimeout: 120_000 });

  describe("on files", () => pageJobs(open, onFile));
  describe("on a pipe", () => pageJobs(open, onPipe));

  it("shows the shop's requests as they come", async () => {
    const ui = await startUi([]);
    const { page, trouble, column } = await open(`${ui.url}&view=database`);
    await page.getByText("No request yet").waitFor();
    const shop = start(process.execPath, [join(ROOT, "examples/shop/start.mjs")], {
      env: { PORT: "0", LIST_QUERIES: "1" },
    });
    shop.child.stdout.pipe(ui.child.stdin);
    const { url } = await shop.findOut((record) => record.url);
    await soon(() => column("suspects", 2)).toEqual([expect.stringMatching(/routes\.ts:\d+$/)]);
    await tab(page, "Stalls");
    await soon(() => column("stalls", 1)).toContain("GET /reports/export");

    await tab(page, "Requests");
    const id = (await fetch(`${url}/orders`)).headers.get("x-request-id");
    await page.locator("#requests tr", { hasText: id }).getByRole("link").click();
    await soon(() => page.locator("#events li").count()).toBe(2);
    expect(await page.locator("#related").innerText()).toMatch(/An N\+1: select sum.* ran 10 times at .*routes\.ts/);
    expect([ui.printed(), trouble]).toEqual([expect.stringContaining(id), []]);
  });

  it("the demo has an outage that three clicks trace to its cause", async () => {
    const ui = await startUi([], { program: [join(ROOT, "examples/shop/demo.mjs")] });
    const { page } = await open(ui.url);
    const cause = page.locator("#story").getByRole("link", { name: /The pool is held by POST \/stocktaking/ });
    await cause.first().click({ timeout: 100_000 });
    await page.locator("#requests tbody a").first().click();
    await page
      .locator("#related")
      .getByRole("link", { name: /\/stocktaking/ })
      .click();
    await soon(() => page.locator("#events").innerText()).toContain("lock table canonlog_shop.orders");
  });

  it("shows logged text as text, filters by it, and quotes it for the shell", async () => {
    const trick = `</script><img src=x onerror=alert(1)>"'$(echo run)\`echo run\`&amp;`;
    const bad = { status: 500, route: trick, request_id: trick, msg: trick, [trick]: trick, logs: [{ msg: trick }] };
    const records = [
      ...traffic(100, 1),
      ...Array(30).fill(line({ ...bad, error: { type: trick, stack: trick } }, 200)),
    ];
    const { page, trouble, column } = await open((await startUi([fileOf(jsonLines(records))])).url);
    await soon(() => column("errors", 4)).toContain(trick);
    await page.locator("#causes li").first().waitFor();
    expect(await page.locator("img").count()).toBe(0);
    await tab(page, "Requests");
    await page.locator("#requests tbody a").first().click();
    await soon(() => page.locator("#request h2").innerText()).toBe(trick);
    const field = page.locator("#request > .fields div", { has: page.locator("dt", { hasText: "onerror" }) });
    await field.waitFor();
    expect(await page.locator("img").count()).toBe(0);
    await field.locator("a").click();
    await listed(page).toBe("1–30 of 30");
    await tab(page, "Routes");
    await page.locator("#routes").waitFor();
    const rows = JSON.parse(await runShown(page, undefined, " --json"));
    expect([rows, trouble]).toMatchObject([[{ route: trick, count: 30 }], []]);
  });

  it("says what is wrong: no match, a mistyped field, a bad filter, no token, and a command that has ended", async () => {
    const ui = await startUi([fileOf(jsonLines(traffic(50, 1)))]);
    const { page } = await open(`${ui.url}&where=regoin=x`);
    const shows = (words) => soon(() => page.locator("main").innerText()).toMatch(words);
    await shows(/region.*No line passes the filters/s);
    await page.goto(`${ui.url}&where=status >`);
    await shows(/Give FIELD=VALUE or a condition/);
    await page.goto(ui.url.origin);
    await shows(/needs the whole address/);
    await page.goto(ui.url.href);
    await requestsIn(page).toBe("50");
    ui.child.kill();
    await shows(/is not running any more/);
  });
});
