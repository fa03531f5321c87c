import { datadog, ecs, gcp, logfmt, pretty } from "canonlog/formats";
import { expect, it } from "vitest";
import { toRecord } from "../../packages/cli/src/parse/record.ts";
import { attributesOf } from "../../packages/sinks/src/otel/attributes.ts";
import { TROUBLED_LINE as line } from "./line.js";

it.each(Object.entries({ ecs, gcp, datadog }))("%s carries the fields of a request in trouble", (_, format) => {
  expect(toRecord(JSON.parse(format()(line)))).toMatchObject(line);
});

it("logfmt and OpenTelemetry's attributes carry them", () => {
  expect(logfmt()(line)).toContain("waiting_on.type=db_wait waiting_on.ms=2900 waiting_on.others=1");
  const attributes = JSON.stringify(attributesOf(line));
  for (const text of ["db_wait", "/ship/:id", "57014", "WRONGTYPE", "billing.internal", "starved_ms"])
    expect(attributes).toContain(text);
});

it("the pretty format tells them in sentences, and leaves a user's field of such a name as it is", () => {
  const rows = (record) =>
    pretty({ color: false })(record)
      .split("\n")
      .map((row) => row.trim());
  expect(rows(line)).toEqual(
    expect.arrayContaining([
      "waited 2.90s on a database connection (and on 1 more)",
      "the pool was held by /ship/:id abc for 4.00s",
      "the database failed: 57014 canceled (select ?)",
      "at /app/orders.js:7",
      "Redis failed: WRONGTYPE no list (LPUSH)",
      "GET billing.internal failed: 429",
      "slowest call 12.0ms GET billing.internal 429",
      "N+1? 5 × GET billing.internal",
    ]),
  );
  expect(rows({ ...line, waiting_on: { team: "ops", ms: 1 } }).join()).toContain('waiting_on={"team":"ops","ms":1}');
});
