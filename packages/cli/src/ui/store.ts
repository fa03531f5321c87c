import type { Database } from "../duckdb/database.ts";
import type { Lines } from "../engine/lines.ts";
import type { Window } from "../filter/window.ts";
import type { Data } from "../parse/data.ts";

export interface Status {
  /** Changes whenever the lines do. As a question's `version`, it gives the lines as they were then. */
  version: string;
  about: string[];
  state: "loading" | "live" | "ended";
  /** What is not shown, and why. */
  notes: string[];
  /** What the input has, whatever the command's own filters leave out. */
  input: { units: number; first: string | undefined; last: string | undefined };
  /** The range that the page starts with, if not all. */
  usualRange?: string;
}

/** Which of a store's lines a question is about. */
export interface Scope extends Pick<Window, "since" | "until"> {
  version?: string | undefined;
}

/** One line, and the other records that have its id or have that as their parent's. */
export interface Opened {
  line: Data | undefined;
  kin: Data[];
}

/** The lines behind the page. */
export interface Store {
  status(): Promise<Status>;
  /** The time of the newest unit. */
  newest(version: string | undefined): Promise<number | undefined>;
  /** Runs `use` on the units, and on what parses conditions. Uses take turns. */
  withLines<T>(scope: Scope, use: (lines: Lines, parser: Database) => Promise<T>): Promise<T>;
  /** The line with this `Lines.identity`, or else the newest with this request id. */
  open(id: string | undefined, identity: string | undefined): Promise<Opened>;
}

export const MAX_RECORDS = 500;

export const isKin = (record: Data, id: string): boolean =>
  [record.request_id, record.parent_request_id].some((own) => own != null && String(own) === id);

/** `records` are the id's kin, with the line among them if it is known. */
export function openedFrom(records: Data[], id: string | undefined, known: Data | undefined): Opened {
  const own = records.filter((record) => String(record.request_id) === id);
  const units = own.filter((record) => record.kind !== undefined);
  const line = known ?? units.toSorted((a, b) => String(a.time).localeCompare(String(b.time))).at(-1) ?? own[0];
  return { line, kin: records.filter((record) => record !== line).slice(0, MAX_RECORDS) };
}

/** Returns a function that runs each piece of work after the one before it. */
export function inTurns(): <T>(work: () => Promise<T>) => Promise<T> {
  let last: Promise<unknown> = Promise.resolve();
  return (work) => {
    const result = last.then(work);
    last = result.catch(() => {});
    return result;
  };
}
