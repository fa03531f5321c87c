// What stands in place of an answer or beside it: problems, notes, and the command that gives it.
import { plainText } from "@canonlog/core";
import type { VNode } from "preact";
import { Code } from "../../src/components/links.tsx";
import { counted } from "../../src/output/numbers.ts";
import { utcTime } from "../../src/output/times.ts";
import type { Answers } from "../../src/ui/answers.ts";
import type { About } from "../../src/ui/question.ts";
import { addressOf, changed, type View } from "./view.ts";

export interface ViewProps {
  view: View;
  status: Answers["status"];
  /** The part of a question that says which lines it is about. */
  scope: Record<string, string[] | string | undefined>;
}

const sentence = (text: string): string => plainText(text.charAt(0).toUpperCase() + text.slice(1));

export function Problem({ error }: { error: string | undefined }): VNode | null {
  return error ? (
    <p class="problem" role="alert">
      {error.startsWith("canonlog") ? error : sentence(error)}
    </p>
  ) : null;
}

export function Notes({ notes }: { notes: string[] }): VNode {
  return (
    <>
      {notes.map((note) => (
        <p key={note} class="notice">
          {sentence(note)}
        </p>
      ))}
    </>
  );
}

/** Says what has left every line out. */
export function Empty({ view, status, about }: Omit<ViewProps, "scope"> & { about: About }): VNode {
  const { units, first, last } = status.input;
  const waiting = "No request yet. Send one to your app, and it will be here within a second.";
  if (units === 0)
    return (
      <p class="empty">{status.state === "ended" ? "The input has ended, and had no canonical line." : waiting}</p>
    );
  const [hasFilters, hasRange] = [view.where.length + view.select.length > 0, Boolean(about.since ?? about.until)];
  const span = first && last ? `, from ${utcTime(Date.parse(first))} to ${utcTime(Date.parse(last))} UTC` : "";
  const given = status.filters.join(" ");
  return (
    <div class="empty">
      {(hasFilters || hasRange) && (
        <p>
          No line {hasFilters ? `passes the filters${hasRange ? " in this time" : ""}` : "is in this time"}.{" "}
          {hasFilters && <a href={addressOf(changed(view, { where: [], select: [] }))}>Remove the filters</a>}{" "}
          {hasRange && <a href={addressOf(changed(view, { range: "all" }))}>Show all time</a>}
        </p>
      )}
      <p>
        The input has {counted(units, "line")}
        {span}.
      </p>
      {given && (
        <p>
          The command was started with <Code>{given}</Code>
          {hasFilters || hasRange ? ", which holds too" : ", which leaves them all out"}. Start it without that to see
          them.
        </p>
      )}
    </div>
  );
}

/** A shell takes each word for text, whatever a log has put in it. */
function shellWord(word: string): string {
  if (/^[\w@%+=:,./-]+$/.test(word)) return word;
  return word.includes("'") && !/["$`\\!]/.test(word) ? `"${word}"` : `'${word.replaceAll("'", "'\\''")}'`;
}

export const flagged = (flag: string, values: string[]): string[] => values.flatMap((value) => [flag, value]);

/** The command that gives the same answer. */
export function Command({ words }: { words: string[] }): VNode {
  return (
    <p class="command">
      <Code>{["canonlog", ...words.map(shellWord)].join(" ")}</Code>
    </p>
  );
}
