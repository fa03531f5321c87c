import { plainText } from "@canonlog/core";
import type { FunctionComponent, VNode } from "preact";
import type { DatabaseCalls, UpstreamCalls } from "../analysis/calls.ts";
import type { Heat } from "../analysis/heat.ts";
import type { Health, RouteRow } from "../analysis/overview.ts";
import type { Some } from "../analysis/ranking.ts";
import type { RequestList } from "../analysis/requests.ts";
import type { Stalls } from "../analysis/stalls.ts";
import type { Timeline } from "../analysis/timeline.ts";
import type { TopError } from "../analysis/top-errors.ts";
import type { SideBySide, Sides } from "../diff/sides.ts";
import { grouped } from "../output/numbers.ts";
import { utcTime } from "../output/times.ts";
import type { Causes } from "../why/causes.ts";
import { DatabaseTables, UpstreamTables } from "./calls.tsx";
import { Comparison } from "./comparison.tsx";
import { ErrorTable } from "./errors.tsx";
import { Figures } from "./figures.tsx";
import { HeatMap } from "./heat-map.tsx";
import { Code, VIEWS, type ViewName } from "./links.tsx";
import { RequestTable } from "./requests.tsx";
import { RouteTable } from "./routes.tsx";
import { StallTable } from "./stalls.tsx";
import { Findings, Story } from "./story.tsx";

export interface ReportData {
  sources: string[];
  filters: string[];
  health: Health;
  heat: Heat | undefined;
  causes: Causes;
  /** The slowest. */
  requests: RequestList;
  routes: Some<RouteRow>;
  errors: Some<TopError>;
  database: DatabaseCalls;
  upstreams: UpstreamCalls;
  stalls: Stalls;
  comparison: (Sides & SideBySide) | undefined;
}

export interface ChartsProps {
  timeline: Timeline;
  noun: string;
  withLatency?: boolean;
}

/** Only a browser can draw the charts. */
interface Props {
  data: ReportData;
  Charts?: FunctionComponent<ChartsProps>;
}

const LISTED = 10;

function sectionsOf({ data, Charts }: Props): Record<ViewName, VNode> {
  const { health, heat, causes, requests, comparison } = data;
  const { timeline, noun } = health;
  return {
    overview: (
      <>
        <Figures {...health} />
        <div class="first-look">
          <Story causes={causes} />
          {heat?.cells.length ? <HeatMap heat={heat} /> : null}
        </div>
        {timeline ? (
          Charts && <Charts timeline={timeline} noun={noun} withLatency />
        ) : (
          <p class="note">No line has a time.</p>
        )}
        <Findings causes={causes} />
      </>
    ),
    requests: (
      <>
        <p class="note">The slowest of {grouped(requests.lines)}.</p>
        <RequestTable rows={requests.rows.slice(0, LISTED)} sort="-duration" />
      </>
    ),
    routes: <RouteTable {...data.routes} />,
    errors: <ErrorTable {...data.errors} />,
    database: <DatabaseTables {...data.database} />,
    upstreams: <UpstreamTables {...data.upstreams} />,
    stalls: <StallTable {...data.stalls} />,
    compare: comparison ? (
      <>
        <p class="note">
          {plainText(comparison.label)}: <Code>{comparison.before}</Code> and <Code>{comparison.after}</Code>
        </p>
        <Comparison {...comparison} />
      </>
    ) : (
      <p class="note">These lines have neither two versions nor two times.</p>
    ),
  };
}

export function Report(props: Props): VNode {
  const { sources, filters, health } = props.data;
  const named = sources.length > 4 ? [...sources.slice(0, 3), `${sources.length - 3} more files`] : sources;
  const period = health.period ? [`${utcTime(health.period.first)} to ${utcTime(health.period.last)} UTC`] : [];
  return (
    <>
      <header>
        <h1>canonlog report</h1>
        <p class="note">{plainText([...period, named.join(", "), ...filters].join(" · "))}</p>
      </header>
      <nav class="tabs" aria-label="Sections">
        {Object.entries(VIEWS).map(([name, title]) => (
          <a key={name} class="tab" href={`#view-${name}`}>
            {title}
          </a>
        ))}
      </nav>
      <main>
        {Object.entries(sectionsOf(props)).map(([name, content]) => (
          <section key={name} id={`view-${name}`}>
            <h2 class={name === "overview" ? "unseen" : undefined}>{VIEWS[name as ViewName]}</h2>
            {content}
          </section>
        ))}
      </main>
      <footer class="note">
        A sampled line counts as the number of units that it stands for. Made with uPlot and Preact (MIT licence).
      </footer>
    </>
  );
}
