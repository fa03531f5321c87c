import { plainText } from "@canonlog/core";
import type { VNode } from "preact";
import type { Listed, ListOrder } from "../analysis/requests.ts";
import { routeLabel } from "../analysis/routes.ts";
import { Code, Link } from "./links.tsx";
import { type Column, decimal, OrderedTable, whole } from "./table.tsx";

const toneOf = ({ ending, answer }: Listed): string | undefined =>
  ending === "error" || (ending === null && Number(answer) >= 500)
    ? "bad"
    : ending && ending !== "ok"
      ? "poor"
      : undefined;

// A row has one link, so that Tab and the arrow keys go from request to request.
const COLUMNS: (Column<Listed> & { order?: ListOrder })[] = [
  {
    title: "Time, UTC",
    order: "time",
    value: ({ moment }) => moment,
    number: (ms) => new Date(ms).toISOString().slice(0, 23).replace("T", " "),
  },
  {
    title: "Request",
    order: "route",
    isWide: true,
    value: ({ keys }) => routeLabel(keys),
    cell: ({ ref, keys, address, trouble }) => (
      <>
        <Link to={{ request: ref }} class="row">
          {plainText(routeLabel(keys))}
        </Link>
        {address !== null && address !== keys[2] && <span class="aside"> {plainText(address)}</span>}
        {trouble !== null && <div class="aside">{plainText(trouble)}</div>}
      </>
    ),
  },
  {
    title: "Status",
    order: "status",
    value: ({ answer }) => answer,
    number: String,
    cell: (row) => (
      <span class={toneOf(row)}>
        {plainText(
          [row.ending === "ok" && row.answer !== null ? null : row.ending, row.answer].filter(Boolean).join(" "),
        )}
      </span>
    ),
  },
  { title: "ms", order: "duration", value: ({ ms }) => ms, number: decimal, hasBar: true },
  { title: "Queries", order: "queries", value: ({ queries }) => queries, number: whole },
  {
    title: "Id",
    value: ({ ref }) => ref.id,
    cell: ({ ref }) => (
      <span class="id">
        <Code>{ref.id ?? "–"}</Code>
      </span>
    ),
  },
];

interface Props {
  rows: Listed[];
  /** Such as `-duration`, for the longest first. */
  sort: string;
  onSort?(sort: string): void;
}

export function RequestTable({ rows, sort, onSort }: Props): VNode {
  return (
    <OrderedTable
      id="requests"
      columns={COLUMNS}
      rows={rows}
      keyOf={(row) => `${row.ref.line ?? rows.indexOf(row)} ${row.ref.id}`}
      whenEmpty="None."
      order={{
        by: COLUMNS.findIndex(({ order }) => order === sort.replace(/^-/, "")),
        descending: sort.startsWith("-"),
      }}
      canSort={(i) => Boolean(onSort && COLUMNS[i]?.order)}
      onOrder={({ by, descending }) => onSort?.(`${descending ? "-" : ""}${COLUMNS[by]?.order}`)}
    />
  );
}
