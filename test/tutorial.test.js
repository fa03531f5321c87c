// Follows docs/tutorial.md from a fresh clone, block by block. Only the port is another.
import { appendFileSync, existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it, vi } from "vitest";
import { copyCheckout } from "./support/checkout.js";
import { cleanEnv, ROOT, run, scratch, start } from "./support/child.js";
import { freePort } from "./support/services.js";

/** A text without what differs from run to run: ids, times and other numbers with a unit or a share. */
const steady = (text) =>
  text
    .replace(/request_id=\S+/g, "request_id=")
    .replace(/\d\d:\d\d:\d\d(?:\.\d+)?(?: \S+(?=,))?|[\d.]+ ?(?:m?s\b|%)|(?<=ms=|\()[\d.]+/g, "N")
    .replace(/From N to N/g, "Since N")
    .replace(/\s+/g, " ");

it("the tutorial works as it is written, and the command installs with one command", async () => {
  const [base, port] = [scratch(), await freePort()];
  const clone = await copyCheckout(join(base, "clone"));
  const env = { ...cleanEnv, npm_config_prefer_offline: "true", npm_config_audit: "false" };
  await run("npm", ["run", "pack:all"], { cwd: clone, env });
  for (const name of ["canonlog-0.1.0.tgz", "canonlog-cli-0.1.0.tgz"]) renameSync(join(clone, name), join(base, name));

  const page = readFileSync(join(ROOT, "docs/tutorial.md"), "utf8").replaceAll("3000", port);
  const shop = join(base, "shop");
  let [app, printed, compared] = [undefined, "", 0];
  for (const [, language, code] of page.matchAll(/^```(\w+)\n(.*?)^```/gms)) {
    if (language === "js") {
      const [, adds, file] = /^\/\/ (Add to )?(\S+)/.exec(code);
      (adds ? appendFileSync : writeFileSync)(join(shop, file), code);
    } else if (code.startsWith("node app.js")) {
      app?.child.kill("SIGINT");
      await app?.ended;
      // A pipe stands in for the terminal.
      const format = code.includes(">") ? {} : { CANONLOG_FORMAT: "pretty" };
      app = start("sh", ["-c", `exec ${code}`], { cwd: shop, env: format });
      const path = readFileSync(join(shop, "app.js"), "utf8").includes("/orders") ? "/orders" : "/hello/you";
      const isUp = async () => expect((await fetch(`http://localhost:${port}${path}`)).status).toBe(200);
      await vi.waitFor(isUp, { timeout: 60_000, interval: 500 });
    } else if (language === "sh") {
      printed = (await run("sh", ["-ec", code], { cwd: existsSync(shop) ? shop : base, env })).stdout;
    } else {
      // "…" stands for what the page leaves out.
      const parts = steady(code)
        .split("…")
        .map((part) => part.trim());
      const output = () => steady(printed + app.out.items.map(({ text }) => text).join("\n"));
      await vi.waitFor(
        () =>
          expect(
            parts.filter((part) => !output().includes(part)),
            output(),
          ).toEqual([]),
        10_000,
      );
      compared++;
    }
  }
  expect(compared).toBe(4);

  const prefix = join(base, "global");
  mkdirSync(prefix);
  await run("npm", ["run", "install:cli"], { cwd: clone, env: { ...env, npm_config_prefix: prefix } });
  renameSync(clone, join(base, "moved"));
  expect((await run(join(prefix, "bin/canonlog"), ["stats", "app.log"], { cwd: shop })).stdout).toContain(
    "/stocktaking",
  );
}, 900_000);
