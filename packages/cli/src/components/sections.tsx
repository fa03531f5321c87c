import { plainText } from "@canonlog/core";
import type { VNode } from "preact";
import type { Overview } from "../analysis/overview.ts";
import { routeLabel } from "../analysis/routes.ts";
import type { Stalls } from "../analysis/stalls.ts";
import type { Group, Place } from "../analysis/summary.ts";
import type { TopError } from "../analysis/top-errors.ts";
import { conditionText, errorCondition, routeCondition } from "../filter/condition-text.ts";
import { counted, percent } from "../output/numbers.ts";
import { causeSections, sharesOf } from "../why/cause-text.ts";
import type { Causes } from "../why/causes.ts";
import { conditionOf } from "../why/finding.ts";
import { Code, Link, RequestLink, WhyLink } from "./links.tsx";
import { type Column, decimal, Table, whole } from "./table.tsx";

const placeShown = (place: Place | undefined): string | undefined => place && `${place.file}:${place.line}`;

export function Headline({ totals, noun }: Pick<Overview, "totals" | "noun">): VNode {
  if (!totals) return <p class="note">No line passes the filters.</p>;
  const ms = (value: number | null): string => (value === null ? "–" : `${decimal(value)} ms`);
  const figures = [
    [`${noun}s`, whole(totals.count)],
    ["errors", `${whole(totals.errors)} (${percent(totals.errors / totals.count)})`],
    ["p50", ms(totals.p50_ms)],
    ["p95", ms(totals.p95_ms)],
    ["p99", ms(totals.p99_ms)],
  ];
  return (
    <dl class="figures">
      {figures.map(([name, value]) => (
        <div key={name}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export function CauseLists({ causes }: { causes: Causes }): VNode {
  return (
    <div id="causes">
      {causes.summary?.filter(Boolean).map((text) => (
        <p key={text}>{plainText(text)}</p>
      ))}
      {causeSections(causes).map(({ title, group, findings, note }) => (
        <div key={group}>
          <h3>{title}</h3>
          {findings.length === 0 && <p class="note">{note}</p>}
          <ol>
            {findings.map((finding) => (
              <li key={conditionOf(finding)}>
                <Link to={{ filter: conditionOf(finding) }}>
                  <Code>{conditionOf(finding)}</Code>
                </Link>{" "}
                <span>{plainText(sharesOf(finding, group))}</span>
                <div class="bar group" style={{ width: `${finding.share * 100}%` }} />
                <div class="bar" style={{ width: `${finding.rest_share * 100}%` }} />
              </li>
            ))}
          </ol>
        </div>
      ))}
    </div>
  );
}

export function RouteLink({ keys }: { keys: unknown[] }): VNode {
  return <Link to={{ filter: routeCondition(keys) }}>{plainText(routeLabel(keys))}</Link>;
}

function RouteTable({ routes }: { routes: Group[] }): VNode {
  const cell = ({ keys }: Group): VNode => (
    <>
      <RouteLink keys={keys} />
      <WhyLink select={routeCondition(keys)} about={routeLabel(keys)} />
    </>
  );
  const columns: Column<Group>[] = [
    { title: "Route or job", value: ({ keys }) => routeLabel(keys), cell },
    { title: "Count", value: ({ count }) => count, number: whole },
    { title: "Errors", value: ({ errors }) => errors, number: whole },
    { title: "Error rate", value: ({ errors, count }) => errors / count, number: percent },
    { title: "Unfinished", value: ({ unfinished }) => unfinished, number: whole },
    { title: "p50 ms", value: ({ p50_ms }) => p50_ms, number: decimal },
    { title: "p95 ms", value: ({ p95_ms }) => p95_ms, number: decimal },
    { title: "p99 ms", value: ({ p99_ms }) => p99_ms, number: decimal },
    { title: "Queries", value: ({ db_count_avg }) => db_count_avg, number: decimal },
    { title: "4xx", value: ({ status_4xx }) => status_4xx, number: whole },
  ];
  return <Table id="routes" columns={columns} rows={routes} sortedBy={1} whenEmpty="None." />;
}

function SuspectTable({ routes }: { routes: Group[] }): VNode {
  const rows = routes.flatMap((group) => group.suspects.map((suspect) => ({ group, ...suspect })));
  const columns: Column<(typeof rows)[number]>[] = [
    {
      title: "Route or job",
      value: ({ group }) => routeLabel(group.keys),
      cell: ({ group }) => <RouteLink keys={group.keys} />,
    },
    {
      title: "Statement",
      value: ({ statement }) => statement,
      cell: ({ statement }) => (
        <Link to={{ filter: conditionText("db_repeated.statement", "=", statement) }}>
          <Code>{statement}</Code>
        </Link>
      ),
    },
    {
      title: "Source line",
      value: ({ caller }) => placeShown(caller),
      cell: ({ caller }) => <Code>{placeShown(caller) ?? "–"}</Code>,
    },
    { title: "Count", value: ({ count }) => count, number: whole },
    { title: "Share", value: ({ count, group }) => count / group.count, number: percent },
    { title: "Most repeats", value: ({ max_repeats }) => max_repeats, number: whole },
  ];
  return (
    <Table id="suspects" columns={columns} rows={rows} sortedBy={3} whenEmpty="No line has a repeated statement." />
  );
}

function ErrorTable({ errors }: { errors: TopError[] }): VNode {
  const cell = (error: TopError): VNode => (
    <>
      <Link to={{ filter: errorCondition(error) }}>
        <Code>{error.text}</Code>
      </Link>
      <WhyLink select={errorCondition(error)} about={error.text} />
    </>
  );
  const columns: Column<TopError>[] = [
    { title: "Error", value: ({ text }) => text, cell },
    { title: "Count", value: ({ count }) => count, number: whole },
    { title: "Where", value: ({ where, elsewhere }) => (elsewhere > 0 ? `${where} and ${elsewhere} more` : where) },
    {
      title: "Latest request",
      value: ({ requestId }) => requestId,
      cell: ({ requestId }) => <RequestLink id={requestId} />,
    },
  ];
  return <Table id="errors" columns={columns} rows={errors} sortedBy={1} whenEmpty="Nothing failed." />;
}

function StallTable({ stalls: { affected, culprits } }: { stalls: Stalls }): VNode {
  const columns: Column<Stalls["culprits"][number]>[] = [
    { title: "Blocked the event loop", value: ({ where }) => where },
    {
      title: "Source line",
      value: ({ place }) => placeShown(place),
      cell: ({ place }) => <Code>{placeShown(place)}</Code>,
    },
    { title: "Count", value: ({ count }) => count, number: whole },
    { title: "Longest ms", value: ({ longest_ms }) => longest_ms, number: whole },
    {
      title: "Worst request",
      value: ({ requestId }) => requestId,
      cell: ({ requestId }) => <RequestLink id={requestId} />,
    },
  ];
  if (affected === 0) return <p class="note">No line lived through a stall.</p>;
  return (
    <>
      <p class="note">
        <Link to={{ filter: "stall_ms>0" }}>{counted(affected, "unit")}</Link> lived through a stall.
      </p>
      <Table
        id="stalls"
        columns={columns}
        rows={culprits}
        sortedBy={3}
        whenEmpty="None names a culprit. That takes configure({ watchdog: true }), and a stall of over 100 ms."
      />
    </>
  );
}

export function Tables({ errors, routes, stalls }: Pick<Overview, "errors" | "routes" | "stalls">): VNode {
  const sections = Object.entries({
    "Top errors": <ErrorTable errors={errors} />,
    "N+1 suspects": <SuspectTable routes={routes} />,
    Stalls: <StallTable stalls={stalls} />,
    "Routes and jobs": <RouteTable routes={routes} />,
  });
  return (
    <>
      {sections.map(([title, table]) => (
        <section key={title}>
          <h2>{title}</h2>
          {table}
        </section>
      ))}
    </>
  );
}
