import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { utcTime } from "../../src/output/times.ts";
import { RANGES } from "../../src/ui/ranges.ts";
import { go } from "./navigation.ts";
import type { ViewProps } from "./states.tsx";
import { changed } from "./view.ts";

const shown = (iso: string | undefined): string => (iso && Date.parse(iso) >= 0 ? utcTime(Date.parse(iso)) : "");

function periodText(since: string, until: string): string {
  if (!since || !until) return since ? `Since ${since} UTC` : `Before ${until} UTC`;
  return `${since} to ${until.startsWith(since.slice(0, 10)) ? until.slice(11) : until} UTC`;
}

function PeriodForm({ view, status, onDone }: Omit<ViewProps, "scope"> & { onDone(): void }): VNode {
  const last = status.input.last && new Date(Date.parse(status.input.last) + 1000).toISOString();
  const [given] = useState({ since: view.since ?? status.input.first, until: view.until ?? last });
  function apply(event: SubmitEvent): void {
    event.preventDefault();
    const form = new FormData(event.currentTarget as HTMLFormElement);
    const [since, until] = ["since", "until"].map((end) => new Date(`${form.get(end)}Z`).toJSON() ?? undefined);
    go(changed(view, { since, until }));
    onDone();
  }
  return (
    <form id="period" onSubmit={apply}>
      {(["since", "until"] as const).map((end) => (
        <label key={end}>
          {end === "since" ? "From, UTC" : "To, UTC"}{" "}
          <input type="datetime-local" step={1} name={end} defaultValue={shown(given[end]).replace(" ", "T")} />
        </label>
      ))}
      <button type="submit">Apply</button>
      <button type="button" onClick={onDone}>
        Cancel
      </button>
    </form>
  );
}

export function TimeControl({ view, status, scope }: ViewProps): VNode {
  const [isEditing, setEditing] = useState(false);
  const [since, until] = [shown(view.since), shown(view.until)];
  const now = since || until ? "period" : RANGES.has(String(scope.range)) ? String(scope.range) : "all";
  function choose(range: string): void {
    setEditing(range === "other");
    if (range !== "other" && range !== "period") go(changed(view, { range }));
  }
  return (
    <>
      <select
        id="range"
        aria-label="Time range"
        title="A range ends at the newest line"
        value={isEditing ? "other" : now}
        onChange={(event) => choose(event.currentTarget.value)}
      >
        {now === "period" && <option value="period">{periodText(since, until)}</option>}
        <option value="all">All time</option>
        {[...RANGES].map(([name, { label }]) => (
          <option key={name} value={name}>
            {label}
          </option>
        ))}
        <option value="other">From … to …</option>
      </select>
      {isEditing && <PeriodForm view={view} status={status} onDone={() => setEditing(false)} />}
    </>
  );
}
