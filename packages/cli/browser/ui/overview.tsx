import { plainText } from "@canonlog/core";
import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import type { Listed } from "../../src/analysis/latest.ts";
import { routeLabel } from "../../src/analysis/routes.ts";
import { Link, RequestLink } from "../../src/components/links.tsx";
import { CauseLists, Headline, RouteLink, Tables } from "../../src/components/sections.tsx";
import { type Column, decimal, Table, whole } from "../../src/components/table.tsx";
import { conditionText } from "../../src/filter/condition-text.ts";
import type { Status } from "../../src/ui/store.ts";
import { Charts } from "../charts.tsx";
import { useAnswer } from "./ask.ts";
import { HeatMap } from "./heat-map.tsx";
import { Command, Notes, Problem } from "./states.tsx";
import { addressOf, flagged, go, queryOf, type View, viewAfter } from "./view.ts";

interface Props {
  view: View;
  status: Status;
}

const filtering = (name: string, value: unknown): VNode | string =>
  value === null ? "–" : <Link to={{ filter: conditionText(name, "=", value) }}>{plainText(value)}</Link>;

const LISTED: Column<Listed>[] = [
  { title: "Time, UTC", value: ({ moment }) => moment, number: (ms) => new Date(ms).toISOString().slice(11, 23) },
  { title: "Request", value: ({ id }) => id, cell: ({ id }) => <RequestLink id={id} /> },
  { title: "Route or job", value: ({ keys }) => routeLabel(keys), cell: ({ keys }) => <RouteLink keys={keys} /> },
  { title: "Path", value: ({ address }) => address, cell: ({ address }) => filtering("path", address) },
  { title: "Status", value: ({ answer }) => answer, number: String, cell: ({ answer }) => filtering("status", answer) },
  {
    title: "Outcome",
    value: ({ ending }) => ending,
    cell: ({ ending }) => <span class={ending === "ok" ? undefined : "bad"}>{filtering("outcome", ending)}</span>,
  },
  { title: "ms", value: ({ ms }) => ms, number: decimal },
  { title: "Queries", value: ({ queries }) => queries, number: whole },
];

function Latest({ view: { where, select }, status }: Props): VNode {
  const { data = [], isStale } = useAnswer("latest", queryOf({ where, select }), status.version);
  return (
    <section class="latest" aria-busy={isStale}>
      <h2>{select.length > 0 ? "Latest of the selected" : "Latest"}</h2>
      <Table id="latest" columns={LISTED} rows={data} sortedBy={0} whenEmpty="None." />
    </section>
  );
}

/** It is worked out when it is asked for, and does not change under its reader. */
function Why({ view, status }: Props): VNode {
  const { where, select } = view;
  const [round, setRound] = useState(0);
  const query = queryOf({ where, select });
  const { data, error, isStale } = useAnswer("why", query, round);
  const panel = useRef<HTMLElement | null>(null);
  useEffect(() => {
    panel.current?.focus({ preventScroll: true });
    panel.current?.scrollIntoView({ block: "nearest" });
  }, [query]);
  return (
    <section id="why" ref={panel} tabIndex={-1} aria-busy={isStale} aria-labelledby="why-title">
      <h2 id="why-title">Why</h2>
      <nav aria-label="Selection">
        {select.length > 0 && (
          <a href={addressOf({ ...view, where: [...where, ...select], select: [] })}>Keep only these</a>
        )}
        <button type="button" onClick={() => setRound(round + 1)}>
          Ask again
        </button>
        <a href={addressOf({ ...view, select: [], why: false })}>Close</a>
      </nav>
      <Problem error={error} />
      {!error && (data && !isStale ? <CauseLists causes={data} /> : <p class="note">Comparing…</p>)}
      <Command words={["why", ...status.args, ...flagged("--where", where), ...flagged("--select", select)]} />
    </section>
  );
}

function Empty({ view, status }: Props): VNode {
  if (view.where.length > 0)
    return (
      <p class="empty">
        No line passes the filters. <a href={addressOf({ ...view, where: [], select: [] })}>Remove them</a>
      </p>
    );
  const waiting = "No request yet. Send one to your app, and it will be here within a second.";
  return (
    <p class="empty">
      {status.state === "ended" ? "The input has ended, and no canonical line in it is left to show." : waiting}
    </p>
  );
}

export function OverviewPage(props: Props): VNode {
  const { view, status } = props;
  const { data, error, isStale } = useAnswer("overview", queryOf({ where: view.where }), status.version);
  if (error) return <Problem error={error} />;
  if (!data) return <p class="empty">Reading…</p>;
  const { timeline, heat, noun, hints } = data;
  return (
    <div aria-busy={isStale}>
      <Notes notes={hints} />
      {data.totals ? (
        <>
          <Headline {...data} />
          {timeline && <Charts timeline={timeline} noun={noun} />}
          {heat?.cells.length ? (
            <HeatMap
              heat={heat}
              select={view.select}
              onSelect={(select) => go(addressOf(viewAfter(view, { select })))}
            />
          ) : (
            <p class="note">No line has both a time and a duration.</p>
          )}
          {view.select.length > 0 || view.why ? (
            <Why {...props} />
          ) : (
            <p>
              <a href={addressOf({ ...view, why: true })}>What sets the failed and the slow ones apart?</a>
            </p>
          )}
          <Latest {...props} />
          <Tables {...data} />
          <Command words={["stats", ...status.args, ...flagged("--where", view.where)]} />
        </>
      ) : (
        <Empty {...props} />
      )}
    </div>
  );
}
