import { chromium } from "playwright-core";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { findProgram } from "./services.js";

/** Starts Chromium for a suite. The function that it returns opens an address for one test. */
export function useChromium() {
  let browser;
  beforeAll(async () => {
    // No name resolves, so neither the page nor the browser's own services can leave the machine.
    browser = await chromium.launch({
      executablePath: findProgram("chromium"),
      args: ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
    });
  });
  afterAll(() => browser?.close());

  return async (address) => {
    const url = new URL(address);
    const page = await browser.newPage({ offline: url.protocol === "file:", locale: "en-US" });
    onTestFinished(() => page.close());
    // Every error and dialog, and every request but those to the page's own server.
    const trouble = [];
    for (const event of ["pageerror", "console", "dialog"])
      page.on(event, (what) => trouble.push(`${event} ${what.text?.() ?? what}`));
    page.on("request", (request) => {
      if (!request.isNavigationRequest() && !request.url().startsWith(`${url.origin}/`)) trouble.push(request.url());
    });
    await page.goto(url.href);
    const column = (table, n) => page.locator(`#${table} td:nth-child(${n})`).allTextContents();
    return { page, trouble, column };
  };
}
