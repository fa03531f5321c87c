import { afterAll, beforeAll, expect } from "vitest";
import { pageAnswers } from "../cli/page-answers.js";
import { pageJobs } from "../cli/page-jobs.js";
import { canonlog, jsonLines, startUi, untilRead } from "../cli/support.js";
import { useChromium } from "../support/browser.js";
import { describeWith } from "../support/services.js";
import { PASSWORD, startClickhouse } from "./server.js";

let server;
beforeAll(async () => {
  server = await startClickhouse();
});
afterAll(() => server?.stop());

// The command that the page shows has no password.
const env = { CLICKHOUSE_PASSWORD: PASSWORD };
let tables = 0;

async function onTable(text, args = []) {
  const there = ["--clickhouse", server.url, "--table", `t${tables++}`];
  const load = async (input) => expect(await canonlog(["load", ...there], { input })).toMatchObject({ code: 0 });
  await load(text);
  const ui = await startUi([...there, ...args]);
  return { ...ui, env, add: (records) => untilRead(ui, records, load) };
}

pageAnswers(onTable);

describeWith("chromium", "the live page on ClickHouse", () => {
  pageJobs(useChromium(), (records, args) => onTable(jsonLines(records), args));
});
