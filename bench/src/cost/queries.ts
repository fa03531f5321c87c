// Runs pg queries in units, when asked, and answers with this process's CPU time for each.
import { configure, withCanonicalLog } from "canonlog";
import { instrumentPg } from "canonlog/db";
import pg from "pg";
import { answer, cpuMicros } from "../child.ts";

const [connectionString, mode, kind] = process.argv.slice(2);
const PER_UNIT = 10;
configure();
if (mode === "counted") instrumentPg(pg);
const pool = new pg.Pool({ connectionString, max: 4 });

const statements = Array.from(
  { length: PER_UNIT },
  (_, i) => `select $1::int as id, 'name' as name${kind === "repeated" ? 0 : i}`,
);

async function request(): Promise<void> {
  for (const [i, statement] of statements.entries()) await pool.query(statement, [i]);
}

answer(true, async (times: number) => {
  const before = cpuMicros();
  for (let done = 0; done < times; done += 8 * PER_UNIT)
    await Promise.all(Array.from({ length: 8 }, () => withCanonicalLog("work", request)));
  return (cpuMicros() - before) / times;
});
