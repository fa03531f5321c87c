// What a unit keeps of its queries and its job. Each test is a process that reads its own heap.
import { expect, it } from "vitest";
import { runScript } from "../support/child.js";

/** Runs `each` eight times with a text of 2 MB, and counts the texts that are still there in the end. */
async function textsKept(each) {
  const { out, err } = await runScript(
    `import { getHeapSnapshot } from "node:v8";
    import { json } from "node:stream/consumers";
    import { configure, withCanonicalLog } from "canonlog";
    import { configureQueries, trackQuery } from "canonlog/db";
    import { logBullMQ, logGraphileTasks, logPgBoss } from "canonlog/jobs";
    configure({ level: "silent" });
    configureQueries({ list: true });
    const leaveTimer = () => void setTimeout(Date, 1e6);
    const stayOpen = () => (leaveTimer(), new Promise(() => {}));
    const run = async (n) => {
      const start = "select a_column_with_a_long_name_" + n;
      const big = [start, " ,c".repeat(7e5)].join("");
      ${each};
    };
    for (let n = 0; n < 8; n++) await run(n);
    await new Promise(setImmediate);
    /last match/.test("last match");
    const { snapshot: { meta }, nodes } = await json(getHeapSnapshot());
    const [width, size] = [meta.node_fields.length, meta.node_fields.indexOf("self_size")];
    const isText = (at) => meta.node_types[0][nodes[at]] === "string";
    console.log(nodes.filter((bytes, i) => i % width === size && bytes > 2e6 && isText(i - size)).length);
    process.exit();`,
  );
  expect(err).toEqual([]);
  return out[0];
}

const query = (text) => `withCanonicalLog("open", () => (trackQuery(${text}, Date), stayOpen()))`;

it("the count sees a text that is kept", async () => {
  expect(await textsKept("(globalThis.kept ??= []).push(big.slice(0, 40))")).toBe(8);
});

it.each([
  ["a statement that is a part of it", query("big.slice(0, start.length)")],
  ["a huge statement", query("big")],
  ["a huge statement with a short start", query('start + " /*" + big')],
  [
    "the data of a BullMQ job",
    'logBullMQ(leaveTimer)({ name: "a", id: "1", attemptsMade: 0, opts: {}, data: { big } })',
  ],
  ["the data of a pg-boss job", 'await logPgBoss(leaveTimer)([{ name: "a", id: "1", retryLimit: 1, data: { big } }])'],
  [
    "the data of a graphile-worker job, with args",
    'await logGraphileTasks({ leaveTimer }, { args: true }).leaveTimer({ big }, { job: { id: "1", job_queue_id: null } })',
  ],
])("a unit keeps no large text through %s", async (_, each) => {
  expect(await textsKept(each)).toBe(0);
});
