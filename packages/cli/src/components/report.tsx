import { plainText } from "@canonlog/core";
import type { FunctionComponent, VNode } from "preact";
import type { Overview } from "../analysis/overview.ts";
import type { Timeline } from "../analysis/timeline.ts";
import type { Causes } from "../why/causes.ts";
import { CauseLists, Headline, Tables } from "./sections.tsx";

export interface ReportData extends Overview {
  sources: string[];
  filters: string[];
  causes: Causes;
}

export interface ChartsProps {
  timeline: Timeline;
  noun: string;
  withLatency?: boolean;
}

const minute = (ms: number): string => new Date(ms).toISOString().slice(0, 16).replace("T", " ");

/** Only a browser can draw the charts. */
export function Report({ data, Charts }: { data: ReportData; Charts?: FunctionComponent<ChartsProps> }): VNode {
  const { sources, filters, period, timeline, noun, causes } = data;
  const named = sources.length > 4 ? [...sources.slice(0, 3), `${sources.length - 3} more files`] : sources;
  const about = [
    ...(period ? [`${minute(period.first)} to ${minute(period.last)} UTC`] : []),
    named.join(", "),
    ...filters,
  ];
  return (
    <>
      <header>
        <h1>canonlog report</h1>
        <p class="note">{plainText(about.join(" · "))}</p>
      </header>
      <main>
        <Headline {...data} />
        {timeline ? (
          Charts && <Charts timeline={timeline} noun={noun} withLatency />
        ) : (
          <p class="note">No line has a time.</p>
        )}
        <section>
          <h2>Why</h2>
          <CauseLists causes={causes} />
        </section>
        <Tables {...data} />
      </main>
      <footer class="note">
        A sampled line counts as the number of units that it stands for. Made with uPlot and Preact (MIT licence).
      </footer>
    </>
  );
}
