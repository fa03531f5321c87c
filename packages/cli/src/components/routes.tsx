import { plainText } from "@canonlog/core";
import type { VNode } from "preact";
import type { RouteRow } from "../analysis/overview.ts";
import type { Some } from "../analysis/ranking.ts";
import { routeLabel } from "../analysis/routes.ts";
import { percent } from "../output/numbers.ts";
import { Link, WhyLink } from "./links.tsx";
import { type Column, decimal, Table, whole } from "./table.tsx";

const COLUMNS: Column<RouteRow>[] = [
  {
    title: "Route or job",
    isWide: true,
    value: ({ keys }) => routeLabel(keys),
    cell: ({ keys, where }) => (
      <>
        <Link to={{ filter: where }}>{plainText(routeLabel(keys))}</Link>
        <WhyLink select={where} about={routeLabel(keys)} />
      </>
    ),
  },
  { title: "Count", value: ({ count }) => count, number: whole, hasBar: true },
  { title: "Errors", value: ({ errors }) => errors, number: whole },
  {
    title: "Error rate",
    value: ({ errors, count }) => errors / count,
    number: percent,
    cell: ({ errors, count }) => (errors > 0 ? <span class="bad">{percent(errors / count)}</span> : undefined),
  },
  { title: "Given up", value: ({ unfinished }) => unfinished, number: whole },
  { title: "p50 ms", value: ({ p50_ms }) => p50_ms, number: decimal },
  { title: "p95 ms", value: ({ p95_ms }) => p95_ms, number: decimal },
  { title: "p99 ms", value: ({ p99_ms }) => p99_ms, number: decimal },
  { title: "Queries", value: ({ db_count_avg }) => db_count_avg, number: decimal },
  { title: "4xx", value: ({ status_4xx }) => status_4xx, number: whole },
];

export function RouteTable({ rows, more }: Some<RouteRow>): VNode {
  return <Table id="routes" columns={COLUMNS} rows={rows} more={more} keyOf={({ where }) => where} whenEmpty="None." />;
}
