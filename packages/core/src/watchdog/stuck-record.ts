import { writeSync } from "node:fs";
import { isoNow, roundMs } from "../host/clock.ts";
import { defaultPipeline } from "../logger/pipeline.ts";
import type { LazyRecord } from "../record/lazy-record.ts";
import { RANK } from "../record/level.ts";
import type { LogRecord } from "../record/record.ts";
import { writeStderr } from "../record/trouble.ts";
import type { Unit } from "../unit/unit.ts";
import { stringify } from "../values/encode.ts";
import { FieldList } from "../values/field-list.ts";

const MESSAGE = "the event loop is blocked";

/** Not through its JSON, whose buffer the interrupted code may be using. */
export function plainRecord({ time, level, msg, fields }: LazyRecord): LogRecord {
  return { time, level, msg, ...fields.toObject() } as LogRecord;
}

/** Says that the loop is stuck: to stdout and files directly, and to stderr if some sink needs the loop. */
export function writeStuckRecord(unit: Unit | undefined, ms: number, stack: string): void {
  const pipeline = unit?.pipeline ?? defaultPipeline();
  const { rank, sinks } = pipeline.router;
  const { method, route, name } = unit?.peek() ?? {};
  const frames = stack.split("\n").filter((row) => /^\s+at /.test(row) && !/<anonymous>:1:\d+\)?$/.test(row));
  const fields = new FieldList();
  pipeline.cleaner.setAll(fields, { method, route, name, stall_ms: roundMs(ms), stack: frames.join("\n") });
  const record = plainRecord(pipeline.makeRecord("error", MESSAGE, fields, unit));
  const wanting = sinks.filter((guardedSink) => rank !== RANK.silent && RANK.error >= (guardedSink.rank ?? rank));
  if (wanting.map((guardedSink) => guardedSink.writeAtOnce(record)).includes(false)) writeStderr(stringify(record));
}

/** The same with only what needs no cleaning, for where no regular expression may run and no buffer be made. */
export function writeBareStuckRecord(ms: number, stack: string): void {
  writeSync(2, `${JSON.stringify({ time: isoNow(), level: "error", msg: MESSAGE, stall_ms: roundMs(ms), stack })}\n`);
}
