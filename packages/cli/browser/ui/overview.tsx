// The first screen: how healthy it is, what is wrong, and when.
import type { VNode } from "preact";
import { ErrorTable } from "../../src/components/errors.tsx";
import { Figures } from "../../src/components/figures.tsx";
import { HeatMap } from "../../src/components/heat-map.tsx";
import { Action } from "../../src/components/links.tsx";
import { Findings, Story } from "../../src/components/story.tsx";
import { utcTime } from "../../src/output/times.ts";
import type { Answers } from "../../src/ui/answers.ts";
import { Charts } from "../charts.tsx";
import { type Asked, useAnswer } from "./ask.ts";
import { go } from "./navigation.ts";
import { Command, Empty, flagged, Notes, Problem, type ViewProps } from "./states.tsx";
import { changed, queryOf } from "./view.ts";

const TOP_ERRORS = 3;
/** Sentences that change under their reader are hard to read, and they cost the most. */
const restOfWhy = (ms: number): number => Math.max(3000, 5 * ms);

function Why({ view, why: { data, error, isStale } }: Pick<ViewProps, "view"> & { why: Asked<Answers["why"]> }): VNode {
  const isSelection = view.select.length > 0;
  return (
    <section id="why" aria-labelledby="why-title">
      <h3 id="why-title">{isSelection ? "What sets the selected ones apart" : "What is wrong"}</h3>
      <Problem error={error} />
      {!error && (!data || isStale) && <p class="note waiting">Looking through the lines…</p>}
      {data && !isStale && (
        <>
          {isSelection ? <Findings causes={data} /> : <Story causes={data} />}
          {isSelection && <Action to={{}}>Show these requests</Action>}
        </>
      )}
    </section>
  );
}

/** It is asked last, so that the figures do not wait for it. */
function Details({ view, scope, health }: ViewProps & { health: Answers["overview"] }): VNode {
  // The map keeps what is around a selection.
  const heat = useAnswer("heat", queryOf({ ...scope, select: undefined }));
  const errors = useAnswer("errors", queryOf(scope));
  const why = useAnswer("why", queryOf(scope), { restAfter: restOfWhy });
  const { timeline, noun } = health;
  const rows = errors.data?.rows.slice(0, TOP_ERRORS) ?? [];
  return (
    <>
      <div class="first-look">
        <Why view={view} why={why} />
        <div aria-busy={heat.isStale}>
          <Problem error={heat.error} />
          {heat.data?.heat?.cells.length ? (
            <HeatMap
              heat={heat.data.heat}
              select={view.select}
              onSelect={(select) => go(changed(view, { select: [select] }))}
            />
          ) : (
            heat.data && <p class="note">No line has both a time and a duration.</p>
          )}
        </div>
      </div>
      {timeline && <Charts timeline={timeline} noun={noun} onPeriod={(period) => go(changed(view, period))} />}
      <Problem error={errors.error} />
      {rows.length > 0 && (
        <section aria-busy={errors.isStale}>
          <h3>
            Top errors <Action to={{ view: "errors" }}>All errors</Action>
          </h3>
          <ErrorTable rows={rows} more={0} />
        </section>
      )}
      {why.data && !why.isStale && (
        <>
          {view.select.length === 0 && (
            <section>
              <h3>What sets the failed and the slow ones apart</h3>
              <Findings causes={why.data} />
            </section>
          )}
          <Command words={["why", ...why.data.args, ...flagged("--select", view.select)]} />
        </>
      )}
    </>
  );
}

export function Overview(props: ViewProps): VNode {
  const { data, error, isStale } = useAnswer("overview", queryOf(props.scope));
  if (error) return <Problem error={error} />;
  if (!data) return <p class="empty">Reading…</p>;
  const { period, totals, hints } = data;
  return (
    <>
      <Notes notes={hints} />
      {totals ? (
        <>
          <div aria-busy={isStale}>
            <Figures {...data} />
            {period && (
              <p class="note" id="span">
                From {utcTime(period.first)} to {utcTime(period.last)} UTC
              </p>
            )}
          </div>
          <Details {...props} health={data} />
        </>
      ) : isStale ? (
        <p class="empty">Reading…</p>
      ) : (
        <Empty {...props} about={data} />
      )}
    </>
  );
}
