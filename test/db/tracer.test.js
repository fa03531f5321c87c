import { expect, it } from "vitest";
import { runScript } from "../support/child.js";
import { describeWith, startPostgres, useServer } from "../support/services.js";

describeWith("postgres", "beside OpenTelemetry's pg instrumentation", () => {
  const server = useServer(startPostgres);

  /** Runs `body` in a process with both hooks, and resolves to what it reports. */
  async function beside(driver, order, body) {
    const { out, err } = await runScript(`
      import { createRequire } from "node:module";
      import { trace } from "@opentelemetry/api";
      import { PgInstrumentation } from "@opentelemetry/instrumentation-pg";
      import { NodeTracerProvider } from "@opentelemetry/sdk-trace-node";
      import { configure, ctx, withCanonicalLog } from "canonlog";
      import { instrumentPg } from "canonlog/db";
      const require = createRequire(process.cwd() + "/");
      let spans = 0;
      const onEnd = (span) => void (spans += span.name.startsWith("pg.query"));
      new NodeTracerProvider({ spanProcessors: [{ onStart() {}, onEnd }] }).register();
      const otel = new PgInstrumentation({ addSqlCommenterCommentToQueries: true });
      const pg = require("${driver}");
      if ("${order}" === "after") otel.disable();
      let undo = instrumentPg(pg);
      otel.enable();
      let line;
      configure({ sinks: [(record) => (line = record)] });
      const pool = new pg.Pool({ connectionString: "${server.url}", max: 1 });
      const report = (value) => console.log(JSON.stringify({ value }));
      ${body}
      await pool.end();`);
    expect(err).toEqual([]);
    return out.map(({ value }) => value);
  }

  const CASES = ["pg", "pg-old"].flatMap((driver) => ["before", "after"].map((order) => [driver, order]));

  it.each(CASES)("%s, with the tracer's hook %s ours, gives the app its rows and its context", async (...setUp) => {
    const body = `
      const { drizzle } = require("drizzle-orm/node-postgres"), { sql } = require("drizzle-orm");
      await withCanonicalLog("work", () => trace.getTracer("t").startActiveSpan("outer", async (span) => {
        report(await drizzle({ client: pool }).select({ n: sql\`7\` }).from(sql\`(select 1) as t\`));
        report((await pool.query({ text: "select $1::int as n", values: [7] })).rows);
        const client = await pool.connect();
        const id = ctx.requestId;
        for (const send of [(done) => client.query({ text: "select 1" }, done), (callback) => client.query({ text: "select 1", callback })])
          report(await new Promise((resolve) => send(() => resolve([trace.getActiveSpan() === span, ctx.requestId === id]))));
        client.release();
      }));
      report([line.db_count, spans]);`;
    const reports = await beside(...setUp, body);
    expect(reports.slice(0, 3)).toEqual([[{ n: 7 }], [{ n: 7 }], [true, true]]);
    expect(reports[3][1]).toBe(true);
    expect(reports[4][0]).toBe(4);
  });

  it.each(["before", "after"])("either hook can be undone in any order, with the tracer's %s ours", async (order) => {
    const body = `
      const redo = () => (undo = instrumentPg(pg)), on = () => otel.enable(), off = () => otel.disable(), stop = () => undo();
      for (const step of [() => {}, off, on, stop, redo, off, stop, on, redo, stop, off]) {
        step();
        spans = 0;
        await withCanonicalLog("work", () => pool.query("select 1"));
        report("" + spans + (line.db_count ?? 0));
      }`;
    expect((await beside("pg", order, body)).join(" ")).toBe("11 01 11 10 11 01 00 10 11 10 00");
  });
});
