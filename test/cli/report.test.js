import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, it } from "vitest";
import { useChromium } from "../support/browser.js";
import { scratch } from "../support/child.js";
import { describeWith } from "../support/services.js";
import { heldPool, serviceLog } from "./incidents.js";
import { canonlog, fileOf, jsonLines, jsonOf, line, sampled, traffic } from "./support.js";

it("does not write the report over a log that it reads", async () => {
  const file = fileOf(jsonLines([line()]));
  expect((await canonlog(["report", file, "-o", file])).code).toBe(2);
  expect(readFileSync(file, "utf8")).toBe(jsonLines([line()]));
});

describeWith("chromium", "the report in Chromium", () => {
  const visit = useChromium();

  async function open(records, ...args) {
    const file = join(scratch(), "report.html");
    expect((await canonlog(["report", "-o", file, ...args], { input: jsonLines(records) })).code).toBe(0);
    return visit(pathToFileURL(file));
  }

  const outage = sampled(
    traffic(6000, 21, (fields, random) => {
      if (fields.region === "eu-west-1" && random() < 0.5) fields.status = 500;
    }),
    () => 2,
  );

  it("draws traffic, errors and latency offline, with the right values", async () => {
    const { page, trouble } = await open(outage);
    const colouredPixels = (canvas) => {
      const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
      return data.filter((red, i) => i % 4 === 0 && data[i + 3] > 200 && Math.abs(red - data[i + 2]) > 40).length;
    };
    for (const id of ["traffic", "failures", "latency"])
      expect(await page.locator(`#${id} canvas`).evaluate(colouredPixels)).toBeGreaterThan(200);

    await page.locator("#traffic .u-over").hover({ position: { x: 100, y: 50 } });
    const legend = (id) => page.locator(`#${id} .u-value`).allTextContents();
    await expect.poll(async () => (await legend("latency"))[0]).not.toBe("--");
    const [[time, count], [, , errors], [, p50]] = await Promise.all(["traffic", "failures", "latency"].map(legend));
    const since = new Date(`2026-${time}Z`);
    const period = ["--since", since.toISOString(), "--until", new Date(+since + 60_000).toISOString()];
    expect(await jsonOf(["stats", "--by", "kind", ...period], { input: jsonLines(outage) })).toMatchObject([
      { count: Number(count), errors: Number(errors), p50_ms: Number(p50) },
    ]);
    expect(trouble).toEqual([]);
  });

  it("has the findings, top errors and N+1 suspects, and sorts the routes by number and by name", async () => {
    const { page, column } = await open(outage);
    expect(await page.locator("#causes li code").allTextContents()).toEqual(["region=eu-west-1"]);
    expect(await column("errors", 2)).toEqual([String(outage.filter((record) => record.error).length)]);
    expect(await column("suspects", 1)).toContain("select * from t7 where id = ?");

    const p95 = async () => (await column("routes", 7)).map(Number);
    const ascending = (await p95()).sort((a, b) => a - b);
    expect(ascending).toHaveLength(8);
    await page.locator("#routes").getByRole("button", { name: "p95 ms" }).click();
    expect(await p95()).toEqual(ascending.toReversed());
    await page.locator("#routes").getByRole("button", { name: "p95 ms" }).click();
    expect(await p95()).toEqual(ascending);
    await page.locator("#routes button").first().click();
    expect((await column("routes", 1)).at(-1)).toBe("POST /users/:id");
  });

  it("has the live page's views, and compares an incident with the time before it", async () => {
    const { page, column, trouble } = await open(serviceLog(3000, 1, heldPool));
    expect(await page.locator("#story").innerText()).toMatch(/The pool is held by GET \/ship\/:id/);
    expect(await page.locator("#heat rect").count()).toBeGreaterThan(20);
    expect([await column("holders", 1), await column("hosts", 1), await column("requests", 4)]).toEqual([
      ["/ship/:id"],
      ["bank.internal"],
      Array(10).fill(expect.stringMatching(/^1,50/)),
    ]);
    expect(await page.locator("#changes").innerText()).toMatch(/Worse.*in db_ms: select id from parcels/s);
    expect([await page.locator("main a").count(), trouble]).toEqual([0, []]);
  });

  it("shows logged text as text", async () => {
    const trick = `</script></td><img src=x onerror=alert(1)><!--"'&amp;`;
    const bad = {
      status: 500,
      route: trick,
      request_id: trick,
      [trick]: trick,
      error: { type: trick },
      db_repeated: { statement: trick, count: 5 },
    };
    const { page, trouble, column } = await open(
      [...traffic(100, 1), ...Array(30).fill(line(bad))],
      "--where",
      "kind <> '<img>'",
    );
    for (const [table, n] of [
      ["errors", 1],
      ["errors", 4],
      ["suspects", 1],
    ])
      expect(await column(table, n)).toContain(trick);
    expect(await column("routes", 1)).toContain(`GET ${trick}`);
    expect([await page.locator("img").count(), await page.locator("canvas").count(), trouble]).toEqual([0, 3, []]);
  });

  it.each([
    ["one line", [line()], [], "Nothing failed."],
    ["only jobs", [line({ kind: "job", name: "mail" })], [], "job mail"],
    ["lines with no time", [line({ time: undefined, duration_ms: undefined })], [], "No line has a time."],
    ["nothing that passes the filters", [line()], ["--level", "alert"], "No line passes the filters."],
  ])("opens for %s", async (_, records, args, words) => {
    const { page, trouble } = await open(records, ...args);
    expect([await page.locator("main").innerText(), trouble]).toEqual([expect.stringContaining(words), []]);
  });
});
