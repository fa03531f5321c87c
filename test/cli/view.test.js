import { appendFileSync, renameSync, writeFileSync } from "node:fs";
import { gzipSync } from "node:zlib";
import { pretty } from "canonlog/formats";
import { describe, expect, it, onTestFinished, vi } from "vitest";
import { scratch, start } from "../support/child.js";
import { CLI, canonlog, fileOf, jsonLines, line, traffic } from "./support.js";

const say = (msg, fields, n) => ({ time: line({}, n).time, level: "info", msg, ...fields });
const watch = (...args) => start(process.execPath, [CLI, "view", ...args]);
const shows = (view, words) => view.findOut(({ text }) => text?.includes(words));
const said = (text) => [...text.matchAll(/INFO {2}(?:job )?(\S+)/g)].map(([, msg]) => msg);

it("prints records as the pretty format does, under their day, and passes other text through", async () => {
  vi.stubEnv("TZ", "UTC");
  onTestFinished(() => void vi.unstubAllEnvs());
  const records = traffic(60, 1);
  const input = `\x1b[32mready\x1b[0m\tnow\n\n{"port":1}\n${jsonLines(records)}{"time":"cut`;
  const rows = records.map(pretty({ color: false })).join("\n");
  expect(await canonlog(["view"], { input })).toEqual({
    code: 0,
    err: "",
    out: `ready\tnow\n\n{"port":1}\n── Mon Mar 02 2026, UTC ──\n${rows}\n{"time":"cut\n`,
  });
});

it("shows a record that the pretty format cannot lay out as its JSON", async () => {
  const input = jsonLines([line({ time: { toString: 1 }, method: { toString: 1 } })]);
  expect(await canonlog(["view"], { input })).toEqual({ code: 0, err: "", out: input });
});

it("shows text with the period that it stands in", async () => {
  const input = [0, 60, 120].map((n) => `${jsonLines([say("x", {}, n)])}after ${n}\n`).join("");
  const { out } = await canonlog(["view", "--since", line({}, 30).time, "--until", line({}, 90).time], { input });
  expect(out.match(/after \d+/g)).toEqual(["after 60"]);
});

it("shows a pipe's lines as they come, and stays for the last ones after Ctrl-C", async () => {
  const view = watch("--where", "n > 1");
  view.child.stdin.write(jsonLines([say("hidden", { n: 1 }), say("first", { n: 2 })]));
  await shows(view, "first");
  view.child.kill("SIGINT");
  view.child.stdin.write(jsonLines([say("last", { n: 3 })]));
  expect((await view.ended).code).toBe(130);
  expect(said(view.out.items.map(({ text }) => text).join("\n"))).toEqual(["first", "last"]);
});

it("follows files through half-written lines, a rotation and a truncation", async () => {
  const folder = scratch();
  const text = (msg) => jsonLines([say(msg)]);
  fileOf(gzipSync(text("archived")), "app.log.2.gz", folder);
  const [path, other] = [
    fileOf(text("old") + text("halves").slice(0, 20), "app.log", folder),
    fileOf("", "worker.log", folder),
  ];
  const view = watch("--follow", `${folder}/*`);
  await shows(view, "old");
  appendFileSync(path, text("halves").slice(20));
  await shows(view, "halves");
  renameSync(path, `${path}.1`);
  appendFileSync(`${path}.1`, text("straggler"));
  writeFileSync(path, text("rotated"));
  await shows(view, "rotated");
  writeFileSync(path, text("truncated-and-longer-than-before"));
  await shows(view, "truncated");
  appendFileSync(other, text("worker"));
  await shows(view, "worker");
  writeFileSync(`${folder}/new.log`, text("newcomer"));
  await shows(view, "newcomer");
  expect(said(view.out.items.map((row) => row.text).join("\n")).join(" ")).toBe(
    "archived old halves straggler rotated truncated-and-longer-than-before worker newcomer",
  );
});

describe("--request", () => {
  const job = (msg, request_id, parent_request_id, n) => say(msg, { kind: "job", request_id, parent_request_id }, n);
  const worker = jsonLines([
    job("grandchild", "j2", "j1", 3),
    say("inside-job", { request_id: "j1" }, 4),
    job("child", "j1", "wanted", 5),
    job("stranger", "j3", "wanted-not", 6),
  ]);
  const web = `a banner\n${jsonLines([say("request", { request_id: "wanted" }, 1), say("late", { request_id: "wanted" }, 2), say("mention", { ref: "wanted" }, 2)])}`;

  it("shows the request, its late records and its jobs in order of time, from files in any order", async () => {
    const { out } = await canonlog(["view", "--request", "wanted", fileOf(worker), fileOf(web)]);
    expect(said(out)).toEqual(["request", "late", "grandchild", "inside-job", "child"]);
    expect(out).not.toContain("banner");
  });

  it("looks back in a pipe for what a job wrote before its line", async () => {
    const { out } = await canonlog(["view", "--request", "wanted"], { input: web + worker });
    expect(said(out)).toEqual(["request", "late", "grandchild", "inside-job", "child"]);
  });

  it("fails if no record has the id", async () => {
    expect(await canonlog(["view", "--request", "nope", fileOf(worker)])).toMatchObject({
      code: 1,
      err: expect.stringContaining("no record has the request id nope"),
    });
  });
});
