import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { datadog, ecs, gcp } from "canonlog/formats";
import { describe, expect, it } from "vitest";
import { toRecord } from "../packages/cli/src/parse/record.ts";
import { tableOf } from "../packages/clickhouse/src/schema.ts";
import { FIELDS } from "../packages/core/src/fields/spec.ts";
import { vendorFields } from "../packages/core/src/fields/vendors.ts";
import { attributesOf } from "../packages/sinks/src/otel/attributes.ts";
import { ROOT, run, scratch } from "./support/child.js";

const NAMES = [...FIELDS.keys()].filter((name) => !name.includes("."));
const namesThatAre = (...reserved) => NAMES.filter((name) => reserved.includes(FIELDS.get(name).reserved));
const page = (name) => readFileSync(join(ROOT, `docs/${name}.md`), "utf8");
const quotedIn = (text) => [...text.matchAll(/`([^`]+)`/g)].map(([, name]) => name);
const paragraphOf = (name, start) =>
  page(name)
    .slice(page(name).indexOf(start))
    .split(/\n\n|\n *- /)[0];

/** The rows of a page's tables whose first heading is this one, as cells. */
function rowsOf(name, heading) {
  const tables = page(name).match(/(?:^\|.*\n)+/gm);
  return tables
    .filter((table) => table.startsWith(`| ${heading} |`))
    .flatMap((table) => table.trimEnd().split("\n").slice(2))
    .map((row) => row.split("|").slice(1, -1));
}

const describedIn = (name) => rowsOf(name, "field").flatMap(([names]) => quotedIn(names));

describe("the manual", () => {
  it("describes each built-in field, and no other", () => {
    const described = ["line", "jobs", "databases", "stalls", "trouble", "operations", "llm"].flatMap(describedIn);
    // It is on log calls and not on the line, so the manual has it with its option.
    expect(page("configuration")).toContain("Adds `caller: ");
    expect(new Set([...described, "caller"])).toEqual(new Set(NAMES));
  });

  it("has the line's fields in the table's order", () => {
    const described = describedIn("line");
    expect(described).toEqual(NAMES.filter((name) => described.includes(name)));
  });

  it.each(["kind", "outcome"])("lists each value of %s", (name) => {
    const [, meaning] = rowsOf("line", "field").find(([names]) => names.trim() === `\`${name}\``);
    expect(quotedIn(meaning)).toEqual(expect.arrayContaining(FIELDS.get(name).type));
  });

  it("lists the fields that yield to a user's", () => {
    const [listed] = paragraphOf("line", "These fields give way").split(".\n");
    expect(quotedIn(listed)).toEqual(namesThatAre("never").filter((name) => name !== "caller"));
  });

  it.each(Object.entries({ ecs: 1, gcp: 2, datadog: 3 }))("has the names that %s gives", (vendor, column) => {
    // A cell with "also" is a field that the format derives, beside ours.
    const rows = rowsOf("formats", "canonlog").filter((cells) => /^ `/.test(cells[column]));
    expect(rows.map((cells) => [...quotedIn(cells[0]), ...quotedIn(cells[column])])).toEqual(
      vendorFields(vendor).map(({ name, vendorName }) => [name, vendorName]),
    );
  });

  it("has OpenTelemetry's names", () => {
    const listed = quotedIn(paragraphOf("opentelemetry", "A request's fields become")).filter((name) =>
      name.includes("."),
    );
    const names = vendorFields("otel").map(({ vendorName }) => vendorName.replace(/^exception\..*/, "exception.*"));
    expect(new Set(listed)).toEqual(new Set(names));
  });

  it("says that `why` skips only fields that it does", () => {
    const listed = quotedIn(paragraphOf("why", "It skips request")).filter((name) => FIELDS.has(name));
    expect(new Set(listed.map((name) => FIELDS.get(name).why))).toEqual(new Set(["effect"]));
  });
});

describe("the table of fields", () => {
  it("has no misspelt property, and says of each field whether it reserves its name", () => {
    const known = "type reserved why alwaysColumn anyText clickhouse mappedOn ecs gcp datadog otel".split(" ");
    expect([...FIELDS.values()].flatMap(Object.keys).filter((key) => !known.includes(key))).toEqual([]);
    expect([...FIELDS.keys()].filter((name) => FIELDS.get(name).reserved)).toEqual(NAMES);
  });

  it("gives ClickHouse the columns of schema 1, in their order", () => {
    const columnsIn = (sql) =>
      [...sql.replaceAll("`", "").matchAll(/^ +(\w+) ([A-Z][\w()]+)/gm)].map(([, name, type]) => `${name} ${type}`);
    const released = readFileSync(join(ROOT, "test/released/39dd28b/table.sql"), "utf8");
    expect(columnsIn(released)).toContain("status Nullable(UInt16)");
    expect(columnsIn(tableOf("test", {}).creation[0])).toEqual(columnsIn(released));
  });

  const line = {
    ...{ time: "2026-03-02T09:15:04.120Z", level: "error", msg: "GET /a 500", kind: "http", request_id: "r" },
    ...{ method: "GET", path: "/a", route: "/a", status: 500, outcome: "error", duration_ms: 12.5, ip: "127.0.0.1" },
    ...{ user_agent: "curl", res_bytes: 7, trace_id: "a".repeat(32), span_id: "b".repeat(16) },
    caller: { file: "a.js", line: 3, function: "f" },
    error: { type: "Error", message: "m", stack: "s" },
  };

  it.each(Object.entries({ ecs, gcp, datadog }))("lets the command read back all that %s maps", (_, format) => {
    expect(toRecord(JSON.parse(format()(line)))).toEqual(line);
  });

  it.each([
    [
      "ecs",
      ecs,
      "@timestamp log.level message ecs.version log origin file name line function event duration outcome http request id method response status_code body bytes url path client ip user_agent original trace id span id error type message stack_trace kind route outcome",
    ],
    [
      "gcp",
      gcp,
      "time severity message httpRequest requestMethod requestUrl status responseSize userAgent remoteIp latency logging.googleapis.com/trace logging.googleapis.com/spanId logging.googleapis.com/sourceLocation file line function error type message stack_trace kind request_id route outcome",
    ],
    [
      "datadog",
      datadog,
      "timestamp status message duration http request_id method route status_code url_details path useragent network client ip bytes_written dd trace_id span_id error message stack kind kind outcome trace_id span_id caller file line function",
    ],
  ])("leaves the keys of %s in their released order", (_, format, keys) => {
    expect([...format()(line).matchAll(/"([^"]+)":/g)].map(([, key]) => key).join(" ")).toBe(keys);
  });

  it("does not take a user's dotted name for a part of the error", () => {
    expect(attributesOf({ "error.type": "mine" }, "http", false).names).toEqual(["error.type"]);
  });

  it("types the reserved fields, and leaves the other names to a program's own types", async () => {
    const folder = scratch();
    const others = namesThatAre("never", "on-jobs");
    const own = others.map((name) => `${name}?: symbol;`).join(" ");
    const program = `import { ctx, type LogRecord } from "canonlog";
      declare const record: LogRecord;
      export const texts: (string | undefined)[] = [record.ip, record.trace_id, record.db_repeated?.caller?.file];
      export const outcome: "ok" | "error" | "aborted" | "interrupted" | undefined = record.outcome;
      ${namesThatAre("always", "on-lines")
        .map((name) => `// @ts-expect-error\nrecord.${name} = Symbol();`)
        .join("\n")}
      ${others.map((name) => `record.${name} = Symbol(); ctx.log.set({ ${name}: Symbol() });`).join("\n")}
      export interface Own extends LogRecord { ${own} }
      declare module "canonlog" { interface Fields { ${own} } }`;
    writeFileSync(join(folder, "program.mts"), program);
    for (const part of ["package.json", "dist"]) cpSync(join(ROOT, part), join(folder, part), { recursive: true });
    const types = { types: ["node"], typeRoots: [join(ROOT, "node_modules/@types")] };
    const compilerOptions = { strict: true, noEmit: true, skipLibCheck: true, module: "nodenext", ...types };
    writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["program.mts"] }));
    expect((await run(join(ROOT, "node_modules/.bin/tsc"), [], { cwd: folder })).stdout).toBe("");
  });
});
