import { expect, it } from "vitest";
import { repeat } from "./repeat.js";

const SUITES = [
  ...["adapters", "endings", "express", "fastify", "hono", "nest", "outbound"],
  ...["pg", "postgres", "mysql", "redis", "sqlite", "orms"].map((name) => `db/${name}`),
].map((name) => `test/${name}.test.js`);

it.each(["before", "after"])(
  "the frameworks and drivers pass with OpenTelemetry's hooks put on %s canonlog's",
  async (TRACER) => {
    expect(await repeat(process.execPath, SUITES, { TRACER })).toBeGreaterThan(100);
  },
  600_000,
);
