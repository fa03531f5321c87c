// A request's queries and logs, in the order of their starts.
import { isJsonObject, plainText } from "@canonlog/core";
import type { VNode } from "preact";
import { Code } from "../../src/components/links.tsx";
import { decimal } from "../../src/components/table.tsx";
import type { Data } from "../../src/parse/data.ts";
import { msOf, widthOf } from "./time-spent.tsx";

interface Event {
  kind: string;
  text: unknown;
  isBad: boolean;
  /** One, or each run of a repeated statement. */
  runs: { at: number; ms: number }[];
}

const entriesOf = (list: unknown): Data[] => (Array.isArray(list) ? list.filter(isJsonObject) : []);

function queriesOf(line: Data): Event[] {
  const byStatement = new Map<string, Event>();
  for (const { offset_ms, ms, statement, failed } of entriesOf(line.db_queries)) {
    const key = `${Boolean(failed)} ${plainText(statement)}`;
    const event = byStatement.get(key) ?? { kind: "query", text: statement, isBad: Boolean(failed), runs: [] };
    event.runs.push({ at: msOf(offset_ms), ms: msOf(ms) });
    byStatement.set(key, event);
  }
  return [...byStatement.values()];
}

function logsOf(line: Data): Event[] {
  return entriesOf(line.logs).map(({ offset_ms, level, msg, ...fields }) => ({
    kind: plainText(level ?? "log"),
    text: [msg, ...Object.entries(fields).map(([name, value]) => `${name}=${plainText(value)}`)]
      .filter(Boolean)
      .map(plainText)
      .join(" "),
    isBad: !/^(?:trace|debug|info|notice)$/.test(plainText(level ?? "info")),
    runs: [{ at: msOf(offset_ms), ms: 0 }],
  }));
}

const startOf = ({ runs }: Event): number => runs[0]?.at ?? 0;

export function Events({ line }: { line: Data }): VNode {
  const queries = queriesOf(line);
  const events = [...queries, ...logsOf(line)].sort((a, b) => startOf(a) - startOf(b));
  const span = Math.max(
    msOf(line.duration_ms),
    ...events.flatMap(({ runs }) => runs.map(({ at, ms }) => at + ms)),
    0.001,
  );
  const left = msOf(line.db_queries_dropped) + msOf(line.logs_dropped);
  return (
    <>
      <ol id="events">
        {events.map((event) => {
          const { kind, text, isBad, runs } = event;
          return (
            <li key={`${startOf(event)} ${plainText(text)}`} class={isBad ? "bad" : undefined}>
              <span class="number">+{decimal(startOf(event))} ms</span>
              <span>{runs.length > 1 ? <b>{runs.length} ×</b> : kind}</span>
              <Code>{text}</Code>
              <span class="number">
                {kind === "query" && `${decimal(runs.reduce((sum, { ms }) => sum + ms, 0))} ms`}
              </span>
              <div class="track">
                {runs.map(({ at, ms }) => (
                  <div
                    key={at}
                    class={kind === "query" ? "db_ms" : "rest"}
                    style={{ left: widthOf(at / span), width: widthOf(ms / span) }}
                  />
                ))}
              </div>
            </li>
          );
        })}
      </ol>
      {left > 0 && <p class="note">The line had no room for {left} more.</p>}
      {queries.length === 0 && msOf(line.db_count) > 0 && (
        <p class="note">To see each query here, call configureQueries({"{ list: 50 }"}) from canonlog/db.</p>
      )}
      {events.length === 0 && !line.db_count && <p class="note">Its line has no query and no log.</p>}
    </>
  );
}
