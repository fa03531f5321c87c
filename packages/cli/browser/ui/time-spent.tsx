import { isJsonObject, plainText } from "@canonlog/core";
import type { ComponentChildren, VNode } from "preact";
import { Code } from "../../src/components/links.tsx";
import { decimal } from "../../src/components/table.tsx";
import type { Data } from "../../src/parse/data.ts";

/** The parts of a request's time: each one's name in the bar, and in a sentence. */
export const PARTS: Record<string, { label: string; told: string }> = {
  db_wait_ms: { label: "waiting for a connection", told: "it waited for a database connection" },
  db_ms: { label: "database", told: "it waited on the database" },
  redis_ms: { label: "Redis", told: "it waited on Redis" },
  http_out_ms: { label: "upstreams", told: "it waited on an upstream" },
  stall_ms: { label: "event loop blocked", told: "the event loop was blocked" },
};
/** These overlap the parts, so each has a track of its own. */
const BESIDE: Record<string, [label: string, color: string]> = {
  db_held_ms: ["holding a connection", "db_ms"],
  loop_busy_ms: ["event loop busy, with anyone's code", "stall_ms"],
  starved_ms: ["waiting for a CPU", "stall_ms"],
  gc_ms: ["collecting garbage", "stall_ms"],
  llm_ms: ["language models", "http_out_ms"],
  queue_ms: ["in a queue, before it began", "rest"],
};

const LEAST_MS = 0.05;

export const msOf = (value: unknown): number => (typeof value === "number" && value > 0 ? value : 0);
export const widthOf = (share: number): string => `${Math.min(share, 1) * 100}%`;

export function waitedOn({ type, statement, host }: Data): ComponentChildren {
  if (type === "db_wait") return "a database connection";
  const service = type === "redis" ? "Redis" : type === "db" ? "the database" : "an upstream";
  return (statement ?? host) == null ? (
    service
  ) : (
    <>
      {service}: <Code>{statement ?? host}</Code>
    </>
  );
}

function tracksOf(line: Data): { name: string; label: ComponentChildren; color: string; ms: number }[] {
  const waiting = isJsonObject(line.waiting_on) ? line.waiting_on : {};
  const color = Object.keys(PARTS).find((name) => name === `${waiting.type}_ms`) ?? "rest";
  const isTimer = (name: string): boolean =>
    name.endsWith("_ms") && !(name in PARTS || name in BESIDE) && `${name.slice(0, -2)}count` in line;
  return [
    { name: "waiting_on", label: <>still waiting on {waitedOn(waiting)}</>, color, ms: msOf(waiting.ms) },
    ...Object.entries(BESIDE).map(([name, [label, own]]) => ({ name, label, color: own, ms: msOf(line[name]) })),
    ...Object.keys(line)
      .filter(isTimer)
      .map((name) => ({
        name,
        label: `the timer ${plainText(name.slice(0, -3))}`,
        color: "rest",
        ms: msOf(line[name]),
      })),
  ].filter(({ ms }) => ms > 0);
}

export function TimeBar({ line }: { line: Data }): VNode {
  const known = Object.entries(PARTS).map(([name, { label }]) => ({ name, label, ms: msOf(line[name]) }));
  const [sum, duration] = [known.reduce((all, { ms }) => all + ms, 0), msOf(line.duration_ms)];
  const parts = [...known, { name: "rest", label: "the rest", ms: duration - sum }].filter(({ ms }) => ms >= LEAST_MS);
  const whole = Math.max(sum, duration);
  return (
    <div id="time-bar">
      <div class="stack" aria-hidden="true">
        {parts.map(({ name, ms }) => (
          <div key={name} class={name} style={{ width: widthOf(ms / whole) }} />
        ))}
      </div>
      <ul>
        {parts.map(({ name, label, ms }) => (
          <li key={name}>
            <i class={name} /> {label} {decimal(ms)} ms
          </li>
        ))}
      </ul>
      {sum > 1.02 * duration && (
        <p class="note">
          These overlap, or went on after the client had left, so they add up to more than the request took.
        </p>
      )}
      {tracksOf(line).map(({ name, label, color, ms }) => (
        <div key={name} class="timer">
          {label} {decimal(ms)} ms
          <div class="track">
            <div class={color} style={{ width: widthOf(ms / whole) }} />
          </div>
        </div>
      ))}
    </div>
  );
}
