// The views of the database and of upstreams.
import type { ComponentChildren, VNode } from "preact";
import type { DatabaseCalls, UpstreamCalls } from "../analysis/calls.ts";
import type { Ranked, Some } from "../analysis/ranking.ts";
import { timeText } from "../output/numbers.ts";
import { Code, Link, RequestLink } from "./links.tsx";
import { andMore, type Column, Table, whole } from "./table.tsx";

const joined = (parts: unknown[], between: string): string => parts.filter((part) => part != null).join(between);

/** The first column, which leads to the row's lines. */
function subject(title: string, textOf: (row: Ranked) => string, sort?: string): Column<Ranked> {
  const cell = (row: Ranked): VNode => (
    <Link to={{ filter: row.where, sort }}>
      <Code>{textOf(row)}</Code>
    </Link>
  );
  return { title, isWide: true, value: textOf, cell };
}
const named = (title: string, parts = 1): Column<Ranked> =>
  subject(title, ({ values }) => joined(values.slice(0, parts), " "), "-duration");

const COUNT: Column<Ranked> = { title: "Requests", value: ({ count }) => count, number: whole };
const RANKED_COUNT = { ...COUNT, hasBar: true };
const ROUTE: Column<Ranked> = { title: "Where", value: ({ route, elsewhere }) => andMore(route, elsewhere) };
const PLACE: Column<Ranked> = {
  title: "Source line",
  value: ({ place }) => place,
  cell: ({ place }) => <Code>{place ?? "–"}</Code>,
};
const WORST: Column<Ranked> = {
  title: "Worst request",
  value: ({ worst }) => worst.id,
  cell: ({ worst }) => <RequestLink {...worst} />,
};
const REPEATS: Column<Ranked> = { title: "Most repeats", value: ({ most }) => most, number: whole };
const times = (all: string): Column<Ranked>[] => [
  { title: all, value: ({ total }) => total, number: timeText, hasBar: true },
  COUNT,
  { title: "Mean", value: ({ total, count }) => (total === null ? null : total / count), number: timeText },
  { title: "Longest", value: ({ most }) => most, number: timeText },
];
const failures = (what: string): Column<Ranked>[] => [
  subject("Error", ({ sample, values: [code] }) =>
    sample?.includes(String(code)) ? sample : joined([code, sample], ": ") || "failed",
  ),
  {
    title: what,
    isWide: true,
    value: ({ values }) => values[1],
    cell: ({ values }) => <Code>{values[1] ?? "–"}</Code>,
  },
  PLACE,
  RANKED_COUNT,
  WORST,
];

interface PartProps {
  id: string;
  title: string;
  found: Some<Ranked>;
  columns: Column<Ranked>[];
  whenEmpty: string;
  children?: ComponentChildren;
}

function Part({ id, title, found, columns, whenEmpty, children }: PartProps): VNode {
  return (
    <section>
      <h3>{title}</h3>
      {children && found.rows.length > 0 && <p class="note">{children}</p>}
      <Table id={id} columns={columns} {...found} keyOf={({ where }) => where} whenEmpty={whenEmpty} firstRows={8} />
    </section>
  );
}

export function DatabaseTables({ slowest, failing, repeated, holders, redis }: DatabaseCalls): VNode {
  const holder: Column<Ranked> = {
    title: "A holder",
    value: ({ sample }) => sample,
    cell: ({ sample }) => <RequestLink id={sample} />,
  };
  return (
    <>
      <Part
        id="statements"
        title="Slowest statements"
        found={slowest}
        columns={[named("Statement"), ...times("Time in all"), ROUTE, WORST]}
        whenEmpty="No line names a statement."
      >
        A request counts for its slowest statement only.
      </Part>
      <Part
        id="holders"
        title="Who holds the pool"
        found={holders}
        columns={[named("Route or job", 2), ...times("Others waited"), holder]}
        whenEmpty="No request waited long for a full pool."
      >
        The times are those of the requests that waited for a connection behind it.
      </Part>
      <Part
        id="failing"
        title="Failing statements"
        found={failing}
        columns={failures("Statement")}
        whenEmpty="No statement failed."
      >
        Each request's first failure, also if the app caught it.
      </Part>
      <Part
        id="suspects"
        title="Repeated statements (N+1)"
        found={repeated}
        columns={[named("Statement"), PLACE, RANKED_COUNT, REPEATS, ROUTE, WORST]}
        whenEmpty="No line has a repeated statement."
      />
      {redis.rows.length > 0 && (
        <Part id="redis" title="Failing Redis commands" found={redis} columns={failures("Command")} whenEmpty="" />
      )}
    </>
  );
}

export function UpstreamTables({ slowest, failing, repeated }: UpstreamCalls): VNode {
  return (
    <>
      <Part
        id="hosts"
        title="Slowest hosts"
        found={slowest}
        columns={[named("Host"), ...times("Time in all"), ROUTE, WORST]}
        whenEmpty="No line names an outgoing call."
      >
        A request counts for its slowest call only.
      </Part>
      <Part
        id="refusals"
        title="Failing calls"
        found={failing}
        columns={[subject("Host and answer", ({ values }) => joined(values, " ")), RANKED_COUNT, ROUTE, WORST]}
        whenEmpty="No call failed."
      />
      <Part
        id="repeated-calls"
        title="Repeated calls"
        found={repeated}
        columns={[named("Call", 2), PLACE, RANKED_COUNT, REPEATS, ROUTE, WORST]}
        whenEmpty="No line has a repeated call."
      />
    </>
  );
}
