import { describe, expect, it } from "vitest";
import { describeWith, startPostgres, useServer } from "../support/services.js";
import { APPS, FLAG, launch } from "./apps.js";
import { expectTrueLines } from "./checks.js";

describeWith("postgres", "with no call for the driver", () => {
  const server = useServer(startPostgres);
  describe.each(Object.entries(APPS))("%s", (_, app) => {
    it.each([
      ["the adapter alone", { flags: [], options: "{}" }],
      ["--import alone", { type: "mjs" }],
      ["--require alone, as CommonJS", { type: "cjs" }],
    ])("%s gives exact counts under contention", async (_, setup) => {
      await expectTrueLines(await launch(app, { ...setup, env: { DATABASE_URL: server.url } }), app);
    });
  });
});

it.each(Object.entries(APPS))("%s under the flag has one line, with its adapter's options", async (_, source) => {
  const options = '{ fields: () => ({ by: "adapter" }), ignore: "/work/00", query: ["page"], instrument: false }';
  // The flag is one build of canonlog, and the adapter the other.
  const app = await launch(source, { type: "cjs", flags: FLAG.mjs, options });
  await app.get("/work/00");
  const line = await app.line("/work/0?page=2");
  expect(line).toMatchObject({ by: "adapter", req_query: { page: "2" }, status: 200 });
  expect(line.route).toBe(source.routeless ? undefined : "/work/:n");
  expect(line).not.toHaveProperty("db_count");
  await app.line("/nope");
  expect(app.out.items.map(({ path }) => path)).toEqual(["/work/0", "/nope"]);
});
