import { plainText } from "@canonlog/core";
import type { VNode } from "preact";
import type { Culprit, Stalls } from "../analysis/stalls.ts";
import { counted, percent, timeText } from "../output/numbers.ts";
import { Code, Link, RequestLink } from "./links.tsx";
import { andMore, type Column, Table, whole } from "./table.tsx";

const COLUMNS: Column<Culprit>[] = [
  {
    title: "Blocked the event loop",
    isWide: true,
    value: ({ route }) => route,
    cell: ({ route, where }) => <Link to={{ filter: where, sort: "-duration" }}>{plainText(route)}</Link>,
  },
  {
    title: "Source line",
    isWide: true,
    value: ({ place }) => place,
    cell: ({ place, elsewhere }) => (
      <Code>{andMore(place?.replace(/^.*node_modules[\\/]/, "") ?? "–", elsewhere)}</Code>
    ),
  },
  { title: "Time in all", value: ({ total }) => total, number: timeText, hasBar: true },
  { title: "Count", value: ({ count }) => count, number: whole },
  { title: "Longest", value: ({ most }) => most, number: timeText },
  { title: "Worst request", value: ({ worst }) => worst.id, cell: ({ worst }) => <RequestLink {...worst} /> },
];

export function StallTable({ affected, ms, rows, more }: Stalls): VNode {
  if (affected === 0 && rows.length === 0) return <p class="note">No line lived through a stall of the event loop.</p>;
  return (
    <>
      <p>
        <Link to={{ filter: "stall_ms>0", sort: "-duration" }}>{counted(affected, "request")}</Link> lived through a
        stall.
        {ms.starved > 0 && ` For ${percent(ms.starved / ms.all)} of that time the process waited for a CPU.`}
        {ms.gc > 0 && ` For ${percent(ms.gc / ms.all)} it collected garbage.`}
      </p>
      <Table
        id="stalls"
        columns={COLUMNS}
        rows={rows}
        more={more}
        keyOf={({ where }) => where}
        whenEmpty="None names a culprit. That takes configure({ watchdog: true }), and a stall of over 100 ms."
      />
    </>
  );
}
