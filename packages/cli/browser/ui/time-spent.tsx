import { isJsonObject, plainText } from "@canonlog/core";
import type { VNode } from "preact";
import { Code } from "../../src/components/links.tsx";
import { decimal } from "../../src/components/table.tsx";
import type { Data } from "../../src/parse/data.ts";

const PARTS = {
  db_wait_ms: "waiting for a connection",
  db_ms: "database",
  redis_ms: "Redis",
  http_out_ms: "outgoing HTTP",
  stall_ms: "event loop blocked",
};

const msOf = (value: unknown): number => (typeof value === "number" && value > 0 ? value : 0);
const entriesOf = (list: unknown): Data[] => (Array.isArray(list) ? list.filter(isJsonObject) : []);
const widthOf = (share: number): string => `${Math.min(share, 1) * 100}%`;

export function TimeBar({ line }: { line: Data }): VNode {
  const known = Object.entries(PARTS).map(([name, label]) => ({ name, label, ms: msOf(line[name]) }));
  const [sum, duration] = [known.reduce((all, { ms }) => all + ms, 0), msOf(line.duration_ms)];
  const parts = [...known, { name: "rest", label: "the rest", ms: duration - sum }].filter(({ ms }) => ms > 0);
  // They stand apart, since a timer may hold queries or other timers.
  const timers = Object.keys(line).filter(
    (name) => name.endsWith("_ms") && !Object.hasOwn(PARTS, name) && `${name.slice(0, -2)}count` in line,
  );
  return (
    <div id="time-bar">
      <div class="stack" aria-hidden="true">
        {parts.map(({ name, ms }) => (
          <div key={name} class={name} style={{ width: widthOf(ms / Math.max(sum, duration)) }} />
        ))}
      </div>
      <ul>
        {parts.map(({ name, label, ms }) => (
          <li key={name}>
            <i class={name} /> {label} {decimal(ms)} ms
          </li>
        ))}
      </ul>
      {timers.map((name) => (
        <div key={name} class="timer">
          <div class="track">
            <div class="rest" style={{ width: widthOf(msOf(line[name]) / Math.max(sum, duration)) }} />
          </div>
          the timer {plainText(name.slice(0, -3))} {decimal(msOf(line[name]))} ms
        </div>
      ))}
      {sum > duration && (
        <p class="note">Some of these ran side by side, so they add up to more than the request took.</p>
      )}
    </div>
  );
}

export function Events({ line }: { line: Data }): VNode {
  const queries = entriesOf(line.db_queries).map(({ offset_ms, ms, statement, failed }) => ({
    at: msOf(offset_ms),
    ms: msOf(ms),
    kind: "query",
    text: statement,
    isBad: Boolean(failed),
  }));
  const logs = entriesOf(line.logs).map(({ offset_ms, level, msg, ...fields }) => ({
    at: msOf(offset_ms),
    ms: 0,
    kind: plainText(level ?? "log"),
    text: [msg, ...Object.entries(fields).map(([name, value]) => `${name}=${plainText(value)}`)]
      .filter(Boolean)
      .map(plainText)
      .join(" "),
    isBad: !/^(?:trace|debug|info|notice)$/.test(plainText(level ?? "info")),
  }));
  const events = [...queries, ...logs].sort((a, b) => a.at - b.at);
  const span = Math.max(msOf(line.duration_ms), ...events.map(({ at, ms }) => at + ms), 0.001);
  const left = msOf(line.db_queries_dropped) + msOf(line.logs_dropped);
  return (
    <>
      <ol id="events">
        {events.map(({ at, ms, kind, text, isBad }, i) => (
          <li key={`${i} ${at}`} class={isBad ? "bad" : undefined}>
            <span class="number">+{decimal(at)} ms</span>
            <span>{kind}</span>
            <Code>{text}</Code>
            <span class="number">{kind === "query" && `${decimal(ms)} ms`}</span>
            <div class="track">
              <div
                class={kind === "query" ? "db_ms" : "rest"}
                style={{ marginLeft: widthOf(at / span), width: widthOf(ms / span) }}
              />
            </div>
          </li>
        ))}
      </ol>
      {left > 0 && <p class="note">The line had no room for {left} more.</p>}
      {queries.length === 0 && msOf(line.db_count) > 0 && (
        <p class="note">To see each query here, call configureQueries({"{ list: 50 }"}) from canonlog/db.</p>
      )}
      {events.length === 0 && !line.db_count && <p class="note">It ran no query and wrote no log.</p>}
    </>
  );
}
