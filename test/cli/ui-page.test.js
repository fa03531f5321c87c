import { join } from "node:path";
import { expect, it, vi } from "vitest";
import { useChromium } from "../support/browser.js";
import { cleanEnv, ROOT, run, start } from "../support/child.js";
import { describeWith } from "../support/services.js";
import { CLI, fileOf, jsonLines, line, startUi, traffic } from "./support.js";

const soon = (read) => expect.poll(read, { timeout: 20_000 });
const findings = (page) => soon(() => page.locator("#causes li code").allTextContents());

describeWith("chromium", "the live page in Chromium", () => {
  const open = useChromium();
  vi.setConfig({ testTimeout: 120_000 });

  it("shows the shop's requests as they come, one of them whole, and why some are slow", async () => {
    const ui = await startUi([]);
    const { page, trouble, column } = await open(ui.url);
    await page.getByText("No request yet").waitFor();
    const shop = start(process.execPath, [join(ROOT, "examples/shop/start.mjs")], {
      env: { PORT: "0", LIST_QUERIES: "1" },
    });
    shop.child.stdout.pipe(ui.child.stdin);
    const { url } = await shop.findOut((record) => record.url);
    await soon(() => column("suspects", 3)).toEqual([expect.stringMatching(/routes\.ts:\d+$/)]);
    await soon(() => column("stalls", 1)).toContain("GET /reports/export");

    const id = (await fetch(`${url}/orders`)).headers.get("x-request-id");
    await page.locator("#latest").getByRole("link", { name: id }).click();
    await soon(() => page.locator("#events li").count()).toBe(11);
    expect(await page.locator("#related").innerText()).toMatch(/An N\+1: select sum.* ran 10 times at .*routes\.ts/);
    expect(await page.locator("#time-bar").innerText()).toMatch(/database [\d.]+ ms/);
    expect(ui.printed()).toContain(id);
    await page.goBack();

    for (let round = 0; round < 30; round++)
      await Promise.all(
        ["east", "west", "east", "north"].map(async (name) => (await fetch(`${url}/stock/${name}`)).text()),
      );
    await page.locator("#routes").getByRole("link", { name: "GET /stock/:warehouse", exact: true }).click();
    await soon(() => page.locator(".figures dd").first().innerText()).toBe("120");
    const { x, y, width, height } = await page
      .locator("#heat .area")
      .hover()
      .then(() => page.locator("#heat .area").boundingBox());
    const slowest = await page
      .locator("#heat rect")
      .evaluateAll((cells) => Math.min(...cells.map((cell) => cell.getBoundingClientRect().y)));
    await page.mouse.move(x + 1, y + 1);
    await page.mouse.down();
    await page.mouse.move(x + width - 1, slowest + height / 5);
    await page.mouse.up();
    await soon(() => page.locator("#causes li code").first().textContent()).toBe("warehouse=north");
    expect(trouble).toEqual([]);
  });

  const slowRegion = traffic(3000, 7, (fields) => {
    if (fields.region === "eu-west-1") fields.duration_ms += 4000;
    if (fields.user.plan === "team" && fields.cart_size < 30) fields.status = 500;
  });

  it("works by keyboard, keeps its view in the URL, and shows a command that gives the same answer", async () => {
    const { page, trouble } = await open((await startUi([fileOf(jsonLines(slowRegion))])).url);
    await page.getByLabel("Add a filter").fill("method=GET");
    await page.keyboard.press("Enter");
    const gets = slowRegion.filter(({ method }) => method === "GET").length.toLocaleString("en-US");
    await soon(() => page.locator(".figures dd").first().innerText()).toBe(gets);
    await page.locator("#heat .area").focus();
    for (const key of [...Array(3).fill("Shift+ArrowDown"), ...Array(100).fill("Shift+ArrowLeft"), "Enter"])
      await page.keyboard.press(key);
    await findings(page).toEqual(["region=eu-west-1"]);
    await page.reload();
    await findings(page).toEqual(["region=eu-west-1"]);

    const command = (await page.locator("#why .command").innerText()).replace("canonlog", `"$0" "$1"`);
    const { stdout } = await run("sh", ["-c", command, process.execPath, CLI], { env: cleanEnv });
    expect(stdout).toContain(`${await page.locator("#causes h3").innerText()}\n  region=eu-west-1: 100%`);

    await page.locator("#errors").getByRole("link", { name: /^Why/ }).press("Enter");
    await findings(page).toEqual([expect.stringMatching(/^(?=.*user\.plan='team')(?=.*cart_size<=29)/)]);
    await page.locator("#causes li a").click();
    await soon(() => page.locator(".figures dd").nth(1).innerText()).toContain("(100%)");
    expect(trouble).toEqual([]);
  });

  it("links a request to its late records, its jobs and what stalled it, and shows the app's frames first", async () => {
    const stack = "Error: no\n    at run (/srv/node_modules/pg/a.js:1:1)\n    at pay (/srv/pay.js:4:2)";
    const records = [
      line({ msg: "the culprit", stall_ms: 300, stalled_at: { file: "/srv/seal.js", line: 9 } }, 0),
      line(
        { status: 500, stalled_by: "r0", tax_ms: 0.5, tax_count: 1, error: { type: "Error", message: "no", stack } },
        1,
      ),
      line({ kind: "job", name: "mail", parent_request_id: "r1" }, 2),
      { time: line({}, 3).time, level: "warn", msg: "came late", request_id: "r1" },
    ];
    const { page } = await open(`${(await startUi([fileOf(jsonLines(records))])).url}&request=r1`);
    await soon(() => page.locator("#related").innerText()).toMatch(/Stalled by r0\nIt started r2.*\n.*came late/);
    expect(await page.locator(".error").innerText()).toMatch(
      /^Error: no\s+at pay \(\/srv\/pay.js:4:2\)\s+… 1 frame in pg/,
    );
    expect(await page.locator("#time-bar").innerText()).toContain("the timer tax 0.5 ms");
    await page.locator("#related").getByRole("link", { name: "r0" }).click();
    await soon(() => page.locator("#related").innerText()).toContain("blocked the event loop at /srv/seal.js:9");
  });

  it("shows logged text as text, filters by it, and quotes it for the shell", async () => {
    const trick = `</script><img src=x onerror=alert(1)>"'$(echo run)\`echo run\`&amp;`;
    const bad = { status: 500, route: trick, request_id: trick, msg: trick, [trick]: trick, logs: [{ msg: trick }] };
    const records = [
      ...traffic(100, 1),
      ...Array(30).fill(line({ ...bad, error: { type: trick, stack: trick } }, 200)),
    ];
    const { page, trouble, column } = await open(`${(await startUi([fileOf(jsonLines(records))])).url}&why=true`);
    await soon(() => column("errors", 4)).toContain(trick);
    await page.locator("#causes li").first().waitFor();
    expect(await page.locator("img").count()).toBe(0);
    await page.locator("#latest td:nth-child(2) a").first().click();
    await soon(() => page.locator("#request h2").innerText()).toBe(trick);
    await page
      .locator(".fields div", { has: page.locator("dt", { hasText: "onerror" }) })
      .first()
      .locator("a")
      .waitFor({ state: "attached" });
    expect(await page.locator("img").count()).toBe(0);
    await page
      .locator("#request > .fields div", { has: page.locator("dt", { hasText: "onerror" }) })
      .locator("a")
      .click();
    await soon(() => page.locator(".figures dd").first().innerText()).toBe("30");
    const command = (await page.locator(".command").textContent()).replace("canonlog", `"$0" "$1"`);
    const { stdout } = await run("sh", ["-c", `${command} --json`, process.execPath, CLI]);
    expect([JSON.parse(stdout), trouble]).toMatchObject([[{ route: trick, count: 30 }], []]);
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
    await shows(/Routes and jobs/);
    ui.child.kill();
    await shows(/is not running any more/);
  });
});
