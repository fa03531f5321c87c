import { plainText } from "@canonlog/core";
import type { VNode } from "preact";
import type { Side, SideBySide } from "../diff/sides.ts";
import { percent } from "../output/numbers.ts";
import { type Column, decimal, Table, whole } from "./table.tsx";

type Row = SideBySide["routes"][number];

/** It is sorted by how much it has grown. */
function pair(title: string, read: (side: Side) => number | null, show: (value: number) => string): Column<Row> {
  const of = (side: Side | undefined): number | null => (side ? read(side) : null);
  const shown = (side: Side | undefined): string => (of(side) === null ? "–" : show(of(side) as number));
  return {
    title,
    value: ({ before, after }) => (of(after) ?? 0) - (of(before) ?? 0),
    number: show,
    cell: ({ before, after }) => (
      <>
        <span class="aside">{shown(before)} → </span>
        {shown(after)}
      </>
    ),
  };
}

const COLUMNS: Column<Row>[] = [
  { title: "Route or job", isWide: true, value: ({ route }) => route },
  { ...pair("Count", ({ count }) => count, whole), value: ({ after }) => after?.count ?? 0, hasBar: true },
  pair("Error rate", ({ errors, count }) => errors / count, percent),
  pair("p50 ms", ({ p50_ms }) => p50_ms, decimal),
  pair("p95 ms", ({ p95_ms }) => p95_ms, decimal),
  pair("Queries", ({ db_count_avg }) => db_count_avg, decimal),
];

export function Comparison({ lists, notes, routes, empty }: SideBySide): VNode {
  if (empty) return <p class="notice">No line here meets the condition for "{empty}".</p>;
  return (
    <>
      <div id="changes">
        {lists.map(([title, sentences]) => (
          <div key={title} class={title === "Worse" ? "incident" : "calm"}>
            <h3>{title}</h3>
            <ul>
              {sentences.map((sentence) => (
                <li key={sentence}>{plainText(sentence)}</li>
              ))}
            </ul>
          </div>
        ))}
        {notes.map((note) => (
          <p key={note} class="note">
            {plainText(note)}
          </p>
        ))}
      </div>
      <Table id="sides" columns={COLUMNS} rows={routes} keyOf={({ route }) => route} whenEmpty="None." />
    </>
  );
}
