import { lstatSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { roundMs } from "../host/clock.ts";
import { setTimeout } from "../host/timers.ts";
import { defaultPipeline } from "../logger/pipeline.ts";
import { drainAtExit, exitState } from "../output/exit-drain.ts";
import { LazyRecord } from "../record/lazy-record.ts";
import { rankOf } from "../record/level.ts";
import type { LogRecord } from "../record/record.ts";
import { report } from "../record/trouble.ts";
import { JOURNAL_VERSION, type Journal, type JournalEntry, MAX_FILE_BYTES } from "./journal.ts";
import { LEASE_MS, ownerState, ownName } from "./journal-owner.ts";

function parse(row: string): object[] {
  try {
    const entry: unknown = JSON.parse(row);
    return typeof entry === "object" && entry !== null ? [entry] : [];
  } catch {
    // The process ended in the middle of it.
    return [];
  }
}

/** The lines that a journal's units never wrote, as of the last time that their process was seen alive. */
function linesOf(entries: JournalEntry[]): LogRecord[] {
  const open = new Map<number, { ms: number; line: LogRecord }>();
  for (const entry of entries) {
    if ("closed" in entry) open.delete(entry.closed);
    else if ("open" in entry && rankOf(entry.line?.level) !== undefined) open.set(entry.open, entry);
  }
  const last = entries.findLast((entry) => "heap_bytes" in entry);
  const lines = [...open.values()].map(({ ms, line }): LogRecord => {
    if (!last) return line;
    const { heap_bytes, heap_limit_bytes } = last;
    const later = last.ms > ms && { time: last.time, duration_ms: roundMs(Number(line.duration_ms) + last.ms - ms) };
    return { ...line, heap_bytes, heap_limit_bytes, ...line, ...later };
  });
  if (!last || last.unlisted <= 0 || lines.length === 0) return lines;
  const msg = "canonlog: more units were open than the journal had taken";
  return [...lines, { time: last.time, level: "warn", msg, dropped: last.unlisted }];
}

function recoverFile(path: string, claimed: string): void {
  const stats = lstatSync(path);
  // Another user's file would let them write into our log.
  if (!stats.isFile() || stats.size > MAX_FILE_BYTES || stats.uid !== (process.geteuid?.() ?? stats.uid)) return;
  const entries = readFileSync(path, "utf8").split("\n").flatMap(parse);
  const { canonlog_journal: version = JOURNAL_VERSION } = (entries[0] ?? {}) as { canonlog_journal?: number };
  if (version !== JOURNAL_VERSION) {
    report(`the journal ${path} is of a later release, and is left for that`);
    return;
  }
  // Only one process wins the name. If that one ends before it has written the lines, the next finds the file again.
  renameSync(path, claimed);
  const pipeline = defaultPipeline();
  for (const line of path.endsWith(".new") ? [] : linesOf(entries as JournalEntry[]))
    pipeline.router.routeRecord(LazyRecord.of(line), undefined, { traceable: true, forced: false });
  const remover = {
    drainSync(): void {
      exitState.holding.delete(remover);
      try {
        rmSync(claimed, { force: true });
      } catch (error) {
        report(`the journal ${claimed} cannot be removed, so its lines will come again`, error);
      }
    },
  };
  drainAtExit(remover);
  void pipeline.flush().then(remover.drainSync);
}

/** Writes the lines that ended processes have left in the folder. */
export function recover(journal: Journal, again = true): void {
  const { folder } = journal;
  let doubtful = false;
  const attempt = (step: () => void): void => {
    try {
      step();
    } catch (error) {
      const { code, syscall } = error as NodeJS.ErrnoException;
      // Another process was quicker.
      if (code === "ENOENT") return;
      if (syscall === "rename") journal.reportDisk(error);
      else report(`a journal in ${folder} cannot be read`, error);
    }
  };
  const look = (name: string): void => {
    const path = join(folder, name);
    const state = ownerState(name, () => lstatSync(path).mtimeMs);
    doubtful ||= state === "unknown";
    if (state === "ended") recoverFile(path, join(folder, ownName()));
  };
  attempt(() => {
    for (const name of readdirSync(folder)) attempt(() => look(name));
  });
  if (doubtful && again) setTimeout(() => recover(journal, false), LEASE_MS + 1000).unref();
}
