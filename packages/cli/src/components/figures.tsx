import type { VNode } from "preact";
import type { Health } from "../analysis/overview.ts";
import { percent } from "../output/numbers.ts";
import { Link, type Target } from "./links.tsx";
import { decimal, whole } from "./table.tsx";

export const UNFINISHED = "outcome in ('aborted','interrupted')";

interface Figure {
  name: string;
  value: string;
  to: Target | undefined;
  tone?: string | false;
}

/** The health figures, each of which leads to the lines behind it. */
export function Figures({ totals, noun }: Health): VNode {
  if (!totals) return <p class="note">No line passes the filters.</p>;
  const { count, errors, unfinished } = totals;
  const share = (part: number): string => `${whole(part)} (${percent(part / count)})`;
  const percentile = (name: "p50" | "p95" | "p99"): Figure => {
    const ms = totals[`${name}_ms`];
    if (ms === null) return { name, value: "–", to: undefined };
    const value = ms < 1000 ? `${decimal(ms)} ms` : `${(ms / 1000).toFixed(2)} s`;
    return { name, value, to: { filter: `duration_ms>=${ms}`, sort: "-duration" } };
  };
  const figures: Figure[] = [
    { name: `${noun}s`, value: whole(count), to: {} },
    { name: "errors", value: share(errors), to: { view: "errors" }, tone: errors > 0 && "bad" },
    { name: "given up", value: share(unfinished), to: { filter: UNFINISHED }, tone: unfinished > 0 && "poor" },
    ...(["p50", "p95", "p99"] as const).map(percentile),
  ];
  return (
    <dl class="figures" id="figures">
      {figures.map(({ name, value, to, tone }) => (
        <div key={name} class={tone || undefined}>
          <dt>{name}</dt>
          <dd>
            <Link to={to} label={`${name}: ${value}`}>
              {value}
            </Link>
          </dd>
        </div>
      ))}
    </dl>
  );
}
