// The units that have been open for a while, on disk. The file is JSON lines: a header, then entries that are only
// ever appended. It is written without `fsync`, since the kernel outlives the process.
import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  ftruncateSync,
  futimesSync,
  mkdirSync,
  openSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { builtIn } from "../host/built-in.ts";
import { isoNow, now, roundMs } from "../host/clock.ts";
import { drainAtExit } from "../output/exit-drain.ts";
import type { LogRecord } from "../record/record.ts";
import { reportOnce } from "../record/trouble.ts";
import type { Stalls } from "../unit/stalls.ts";
import { openUnits, type Unit } from "../unit/unit.ts";
import { ownName } from "./journal-owner.ts";
import { plainRecord } from "./stuck-record.ts";

export const JOURNAL_VERSION = 1;
export const MAX_FILE_BYTES: number = 32 * 1024 * 1024;
const HEADER = `{"canonlog_journal":${JOURNAL_VERSION}}\n`;
const AGE_MS = 250;
const MAX_UNITS = 1000;
const MAX_ENTRY_BYTES = 16 * 1024;
/** So that a thousand units which come of age together are no stall of their own. */
const DRAFTS_A_TURN = 100;
const MAX_REDRAFT_MS = 30_000;
const TOUCH_MS = 2000;
const RETRY_MS = 2000;

/** `ms` is a time on the writer's monotonic clock. */
export type JournalEntry =
  | { open: number; ms: number; line: LogRecord }
  | { closed: number }
  | { time: string; ms: number; heap_bytes: number; heap_limit_bytes: number; unlisted: number };

/** Leaves the largest fields out of a line that is too long, and counts them. */
function entryText(open: number, ms: number, line: LogRecord): string {
  const sizes = (): [string, number][] =>
    Object.entries(line).map(([name, value]) => [name, JSON.stringify(value)?.length ?? 0]);
  let text = JSON.stringify({ open, ms, line });
  if (Buffer.byteLength(text) <= MAX_ENTRY_BYTES) return text;
  for (const [name] of sizes().sort((a, b) => b[1] - a[1])) {
    if (Buffer.byteLength(text) <= MAX_ENTRY_BYTES) break;
    if (/^(?:time|level|kind|request_id|outcome|duration_ms|truncated_fields)$/.test(name)) continue;
    delete line[name];
    line.truncated_fields = Number(line.truncated_fields ?? 0) + 1;
    text = JSON.stringify({ open, ms, line });
  }
  return text;
}

/** Not with `recursive`, which never returns for a folder under /proc. */
function makeFolder(folder: string): void {
  if (existsSync(folder)) return;
  if (dirname(folder) !== folder) makeFolder(dirname(folder));
  try {
    mkdirSync(folder, { mode: 0o700 });
  } catch (error) {
    // Another process was quicker.
    if ((error as NodeJS.ErrnoException).code !== "EEXIST") throw error;
  }
}

export class Journal {
  readonly folder: string;
  private readonly path: string;
  private readonly kept = new Map<Unit, { number: number; text: string; again: number }>();
  private fd: number | undefined = undefined;
  private size = 0;
  private numbers = 0;
  private updated = 0;
  private touched = 0;
  private retryAt = 0;
  /** A probe can interrupt a write. */
  private writing = false;

  constructor(folder: string) {
    this.folder = folder;
    this.path = join(folder, ownName());
  }

  /** Makes the folder, and returns whether it can be written. If not, later updates try again. */
  prepare(): boolean {
    this.guarded(() => {
      makeFolder(this.folder);
      accessSync(`${this.folder}/.`, constants.W_OK);
    });
    return this.retryAt === 0;
  }

  /** A full or read-only disk fails at many steps, and is one problem. */
  reportDisk(error: unknown): void {
    reportOnce(this, `the journal in ${this.folder} cannot be written, and the app goes on without it`, error);
  }

  /** Adds the units that have come of age, and renews the others ever more rarely. `stallsOf` is for the middle of a stall. */
  update(at: number, stallsOf?: (unit: Unit) => Stalls | undefined, urgent?: Unit): void {
    if (this.writing || at < this.retryAt || (at - this.updated < AGE_MS / 5 && !urgent)) return;
    const old = openUnits.filter((unit) => at - unit.start > AGE_MS && !unit.capture);
    const isDue = (unit: Unit): boolean =>
      at >= (this.kept.get(unit)?.again ?? (this.kept.size < MAX_UNITS ? 0 : Infinity));
    const due = old.filter(isDue).sort((a, b) => Number(this.kept.has(a)) - Number(this.kept.has(b)));
    const chosen = new Set([...(urgent && old.includes(urgent) ? [urgent] : []), ...due.slice(0, DRAFTS_A_TURN)]);
    if (chosen.size === 0 && (this.kept.size === 0 || at - this.touched < AGE_MS)) {
      this.updated = at;
      return;
    }
    this.guarded(() => {
      const texts = [...chosen].flatMap((unit) =>
        unit === urgent || isDue(unit) ? this.keep(unit, at, stallsOf?.(unit)) : [],
      );
      const { used_heap_size: heap_bytes, heap_size_limit: heap_limit_bytes } = builtIn("v8").getHeapStatistics();
      const state = {
        time: isoNow(),
        ms: roundMs(at),
        heap_bytes,
        heap_limit_bytes,
        unlisted: old.length - this.kept.size,
      };
      this.append(`${[...texts, JSON.stringify(state)].join("\n")}\n`);
    });
    this.updated = this.touched = at;
  }

  private keep(unit: Unit, at: number, stalls: Stalls | undefined): string {
    const number = this.kept.get(unit)?.number ?? ++this.numbers;
    const text = entryText(number, roundMs(at), plainRecord(unit.draft(stalls)));
    this.kept.set(unit, { number, text, again: at + Math.min(at - unit.start, MAX_REDRAFT_MS) });
    // Before its line, so that no end of the process can leave both.
    unit.beforeEnd = () => {
      this.kept.delete(unit);
      this.guarded(() => this.fd !== undefined && this.append(`{"closed":${number}}\n`));
    };
    return text;
  }

  private guarded(write: () => void): void {
    this.writing = true;
    try {
      write();
    } catch (error) {
      // A journal that has missed a unit's end would report it. A later update begins a new one.
      this.reportDisk(error);
      this.close();
      this.retryAt = now() + RETRY_MS;
    } finally {
      this.writing = false;
    }
  }

  private append(text: string): void {
    const live = this.kept.size * MAX_ENTRY_BYTES;
    if (this.fd === undefined || this.size > Math.min(2 * live + (1 << 16), MAX_FILE_BYTES - 4e6)) this.startAnew();
    writeFileSync(this.fd as number, text);
    this.size += Buffer.byteLength(text);
  }

  /** Replaces the file in one step, with only the units that are open. */
  private startAnew(): void {
    const text = HEADER + [...this.kept.values()].map((entry) => `${entry.text}\n`).join("");
    const old = this.fd;
    makeFolder(this.folder);
    this.fd = openSync(`${this.path}.new`, "wx", 0o600);
    if (old !== undefined) closeSync(old);
    writeFileSync(this.fd, text);
    renameSync(`${this.path}.new`, this.path);
    this.size = Buffer.byteLength(text);
    drainAtExit(this);
  }

  /** Shows the processes of other containers that this one lives. */
  touch(at: number): void {
    const { fd } = this;
    if (fd === undefined || this.writing || at - this.touched < TOUCH_MS) return;
    this.touched = at;
    this.guarded(() => futimesSync(fd, new Date(), new Date()));
  }

  /** The process ends. Units that get no line stay for the next start. */
  drainSync(): void {
    if (this.kept.size === 0) this.close();
  }

  close(): void {
    for (const unit of this.kept.keys()) unit.beforeEnd = undefined;
    this.kept.clear();
    const { fd, path } = this;
    this.fd = undefined;
    const steps = [path, `${path}.new`].map((file) => () => rmSync(file, { force: true }));
    // Emptied first: in a folder that has become read-only, the file stays.
    if (fd !== undefined)
      steps.unshift(
        () => ftruncateSync(fd),
        () => closeSync(fd),
      );
    for (const step of steps) {
      try {
        step();
      } catch (error) {
        this.reportDisk(error);
      }
    }
  }
}
