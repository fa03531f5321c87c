import { type LogRecord, pretty, stringify } from "@canonlog/core";
import type { Data } from "../parse/data.ts";
import { inert } from "./terminal.ts";
import { zoneOf } from "./times.ts";

/** A record, or a line of other text. */
export type Entry = Data | string;

export function timeOf({ time }: Data): string {
  return typeof time === "string" ? time : "";
}

/** Lays entries out. The pretty format has only the time of day, so each new day or zone gets a row. */
export function renderer(): (entries: Entry[]) => string {
  const format = pretty();
  let day = "";
  const render = (entry: Entry): string => {
    if (typeof entry === "string") return inert(entry);
    const date = new Date(timeOf(entry));
    const heading = Number.isNaN(date.getTime()) ? day : `${date.toDateString()}, ${zoneOf(date)}`;
    const isNewDay = heading !== day;
    day = heading;
    try {
      return (isNewDay ? `── ${day} ──\n` : "") + format(entry as LogRecord);
    } catch {
      // Another program's record, with a field that is not what its name means here.
      return stringify(entry);
    }
  };
  return (entries) => entries.map((entry) => `${render(entry)}\n`).join("");
}
