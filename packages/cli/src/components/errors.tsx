import type { VNode } from "preact";
import type { Some } from "../analysis/ranking.ts";
import type { TopError } from "../analysis/top-errors.ts";
import { utcTime } from "../output/times.ts";
import { Code, Link, RequestLink, WhyLink } from "./links.tsx";
import { andMore, type Column, Table, whole } from "./table.tsx";

const LONGEST_TEXT = 300;
const seen = (ms: number): string => utcTime(ms).slice(5);

const COLUMNS: Column<TopError>[] = [
  {
    title: "Error",
    isWide: true,
    value: ({ text }) => text,
    cell: ({ text, where, fingerprint }) => (
      <>
        <Link to={{ filter: where }}>
          <Code>{text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}…` : text}</Code>
        </Link>
        <WhyLink select={where} about={text} />
        {fingerprint !== null && (
          <div class="aside">
            fingerprint <Code>{fingerprint}</Code>
          </div>
        )}
      </>
    ),
  },
  { title: "Count", value: ({ count }) => count, number: whole, hasBar: true },
  { title: "Where", value: ({ route, elsewhere }) => andMore(route, elsewhere) },
  { title: "Latest request", value: ({ latest }) => latest.id, cell: ({ latest }) => <RequestLink {...latest} /> },
  { title: "First, UTC", value: ({ first }) => first, number: seen },
  { title: "Last, UTC", value: ({ last }) => last, number: seen },
];

/** An error's text is that of its latest line, so it cannot be its key. */
const keyOf = ({ fingerprint, where }: TopError): string => fingerprint ?? where;

export function ErrorTable({ rows, more }: Some<TopError>): VNode {
  return (
    <Table
      id="errors"
      columns={COLUMNS}
      rows={rows}
      more={more}
      keyOf={keyOf}
      whenEmpty="Nothing failed. A failed call that the app caught is under Database or Upstreams."
    />
  );
}
