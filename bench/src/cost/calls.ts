// Times one kind of call, when asked, with stdout going nowhere.
import { Writable } from "node:stream";
import { setImmediate as turn } from "node:timers/promises";
import { configure, ctx, withCanonicalLog } from "canonlog";
import { trackQuery } from "canonlog/db";
import { streamSink } from "canonlog/sinks";
import pino from "pino";
import { answer, cpuMicros } from "../child.ts";
import { twentyFields, twentyRawFields } from "../fields.ts";
import { batchedStdout } from "./by-hand.ts";

const [name = "", size = "0"] = process.argv.slice(2);
const n = Number(size);
const many = Object.fromEntries(Array.from({ length: n }, (_, i) => [`field_${i}`, i]));
const fields = { n: 1 };
const stream = name.endsWith("stream") ? new Writable({ write: (_chunk, _encoding, done) => done() }) : undefined;
// On stdout, pino gets the same batching as canonlog's stdout, which is quicker than its own destinations.
const log: Record<"info" | "debug", (fields: object, msg: string) => void> = name.startsWith("pino")
  ? pino({ base: null }, stream ?? batchedStdout())
  : configure(stream && { sinks: [streamSink(stream)] });

function repeat(work: (i: number) => void): () => void {
  return () =>
    withCanonicalLog("work", () => {
      for (let i = 0; i < n; i++) work(i);
    });
}

const calls: Record<string, (i: number) => void> = {
  record: (i) => log.info(twentyFields(i), "order placed"),
  stream: (i) => log.info(twentyRawFields(i), "order placed"),
  disabled: () => {
    for (let i = 0; i < 1000; i++) log.debug(fields, "off");
  },
  fields: () => withCanonicalLog("work", () => ctx.log.set(many)),
  logs: repeat((i) => ctx.log.info("step", { i })),
  queries: repeat(() => trackQuery("select * from items where id = $1", () => {})),
};
const call = calls[name.replace("pino ", "")] as (i: number) => void;

answer(true, async (times: number) => {
  const before = cpuMicros();
  for (let i = 0; i < times; i++) {
    call(i);
    if (i % 100 === 99) await turn();
  }
  return (cpuMicros() - before) / times;
});
