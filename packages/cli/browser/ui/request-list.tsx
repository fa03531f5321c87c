import type { VNode } from "preact";
import { useContext, useRef } from "preact/hooks";
import { type RequestList as List, PAGE_ROWS } from "../../src/analysis/requests.ts";
import { RequestTable } from "../../src/components/requests.tsx";
import { grouped } from "../../src/output/numbers.ts";
import { TrafficChart } from "../charts.tsx";
import { Moment, useAnswer } from "./ask.ts";
import { go } from "./navigation.ts";
import { Command, Empty, flagged, Notes, Problem, type ViewProps } from "./states.tsx";
import { addressOf, changed, queryOf, type View } from "./view.ts";

/** For how long after the pointer has moved over the rows they stay where they are. */
const AIMING_MS = 2000;

function Pager({
  id,
  view,
  list,
  version,
}: {
  id: string;
  view: View;
  list: List;
  version: string | undefined;
}): VNode {
  const { skipped, rows, lines, units } = list;
  const [page, last] = [skipped / PAGE_ROWS + 1, Math.ceil(lines / PAGE_ROWS)];
  const steps = Object.entries({ First: 1, Previous: page - 1, Next: page + 1, Last: last });
  return (
    <nav id={id} class="pager" aria-label="Pages">
      <span>
        {grouped(skipped + 1)}–{grouped(skipped + rows.length)} of {grouped(lines)}
        {Math.round(units) !== lines && `, a sample of about ${grouped(units)}`}
      </span>
      {last > 1 &&
        steps.map(([title, to]) =>
          to < 1 || to > last || to === page ? (
            <span key={title} class="step">
              {title}
            </span>
          ) : (
            <a key={title} class="step" href={addressOf(changed(view, to > 1 ? { page: String(to), version } : {}))}>
              {title}
            </a>
          ),
        )}
    </nav>
  );
}

export function RequestList(props: ViewProps): VNode {
  const { view, scope } = props;
  const { sort = "-time", page } = view;
  const [holder, aimedAt] = [useRef<HTMLDivElement | null>(null), useRef(0)];
  const isHeld = (): boolean =>
    Date.now() - aimedAt.current < AIMING_MS || Boolean(holder.current?.querySelector("tbody :focus"));
  const { data, error, isStale, version } = useAnswer("requests", queryOf({ ...scope, sort, page }), {
    isHeld,
    version: view.version,
  });
  const { timeline } = useAnswer("traffic", queryOf(scope)).data ?? {};
  const isBehind = useContext(Moment).version !== version && (isHeld() || view.version !== undefined);
  if (error) return <Problem error={error} />;
  if (!data || (isStale && data.lines === 0)) return <p class="empty">Reading…</p>;
  if (data.lines === 0)
    return (
      <>
        <Notes notes={data.hints} />
        <Empty {...props} about={data} />
      </>
    );
  const lastFilter = view.where.at(-1);
  return (
    <div aria-busy={isStale}>
      <Notes notes={data.hints} />
      <div class="strip">
        {timeline && <TrafficChart timeline={timeline} onPeriod={(period) => go(changed(view, period))} />}
      </div>
      <div class="tools">
        {lastFilter !== undefined && (
          <a
            id="explain"
            href={addressOf(
              changed(view, { view: "overview", where: view.where.slice(0, -1), select: [...view.select, lastFilter] }),
            )}
          >
            What sets these apart?
          </a>
        )}
        <span class="note">
          {isBehind &&
            !isStale &&
            (page ? "Newer lines are on the first page." : "Newer lines wait while you are in the list.")}
        </span>
        <Pager id="pages" view={view} list={data} version={version} />
      </div>
      <div
        ref={holder}
        onPointerMove={() => (aimedAt.current = Date.now())}
        onPointerLeave={() => (aimedAt.current = 0)}
      >
        <RequestTable rows={data.rows} sort={sort} onSort={(by) => go(changed(view, { sort: by }))} />
      </div>
      {data.lines > PAGE_ROWS && <Pager id="pages-below" view={view} list={data} version={version} />}
      <Command words={["view", ...data.args, ...flagged("--where", [...view.select, "kind is not null"])]} />
    </div>
  );
}
