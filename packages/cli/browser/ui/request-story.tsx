// What happened to one request, in sentences. Each says only what its line has.
import { isJsonObject, placeText, plainText } from "@canonlog/core";
import type { ComponentChildren, VNode } from "preact";
import { Code, Link, RequestLink } from "../../src/components/links.tsx";
import { conditionText } from "../../src/filter/condition-text.ts";
import { timeText } from "../../src/output/numbers.ts";
import { isoSecond } from "../../src/output/times.ts";
import type { Data } from "../../src/parse/data.ts";
import { errorText } from "./error-box.tsx";
import { msOf, PARTS, waitedOn } from "./time-spent.tsx";

const LONGEST_ERROR = 200;

const objectIn = (line: Data, name: string): Data | undefined => (isJsonObject(line[name]) ? line[name] : undefined);
const at = (place: unknown): ComponentChildren =>
  placeText(place) && (
    <>
      {" "}
      at <Code>{placeText(place)}</Code>
    </>
  );

function endingOf(line: Data): string {
  const { kind, outcome, status, duration_ms: ms, error } = line;
  const after = typeof ms === "number" ? ` after ${timeText(ms)}` : "";
  const code = status == null ? "" : ` with ${plainText(status)}`;
  const text = error == null ? "" : errorText(error).replace(/\.$/, "");
  const why = text && `: ${text.length > LONGEST_ERROR ? `${text.slice(0, LONGEST_ERROR)}…` : text}`;
  if (outcome === "aborted") return `${kind === "http" ? "The client gave up" : "It was given up"}${after}.`;
  if (outcome === "interrupted") return `The process ended before it did,${after}${why}.`.replace(/,([.:])/, "$1");
  if (outcome === "error" || (outcome == null && Number(status) >= 500))
    return Number(status) < 500
      ? `It was answered${code}${after}, but failed${why}.`
      : `It failed${code}${after}${why}.`;
  return kind === "http" ? `It was answered${code}${after}${why}.` : `It ended well${after}.`;
}

/** The part that has most of its time, if one has. */
function MostOfIt({ line }: { line: Data }): VNode | null {
  const [waiting, total] = [objectIn(line, "waiting_on"), msOf(line.duration_ms)];
  if (waiting)
    return (
      <>
        {" "}
        It had been waiting for {timeText(msOf(waiting.ms))} on {waitedOn(waiting)}.
      </>
    );
  // A call's time includes a stall in which its answer could not be read.
  const names = Object.keys(PARTS).sort((a, b) => msOf(line[b]) - msOf(line[a]));
  const name = ["stall_ms", ...names].find((each) => total > 0 && msOf(line[each]) >= total / 2);
  if (!name) return null;
  const slowest = objectIn(line, name.replace(/_ms$/, "_slowest"));
  const call = slowest && msOf(slowest.ms) >= msOf(line[name]) / 2 ? (slowest.statement ?? slowest.host) : undefined;
  return (
    <>
      {" "}
      For {timeText(Math.min(msOf(line[name]), total))} of that {PARTS[name]?.told}
      {call != null && (
        <>
          : <Code>{call}</Code>
        </>
      )}
      .
    </>
  );
}

function failedCalls(line: Data): ComponentChildren[] {
  const out = objectIn(line, "http_out_error");
  const own = Object.entries({ db_error: "A query", redis_error: "A Redis command" }).map(([name, what]) => {
    const { statement, caller, message, code } = objectIn(line, name) ?? {};
    return (
      (message ?? code) != null && (
        <>
          {what} failed{at(caller)}: {plainText(message ?? code)} {statement != null && <Code>{statement}</Code>}
        </>
      )
    );
  });
  const call = out && (
    <>
      A call to <Code>{out.host}</Code> {out.status == null ? "failed" : "was answered"} with{" "}
      {plainText(out.status ?? out.code)}
    </>
  );
  return [...own, call];
}

function repeats(line: Data): ComponentChildren[] {
  return ["db_repeated", "http_out_repeated"].map((name) => {
    const { statement, method, host, count, caller } = objectIn(line, name) ?? {};
    return (
      count != null && (
        <>
          An N+1: <Code>{statement ?? `${method} ${host}`}</Code> ran {plainText(count)} times{at(caller)}
        </>
      )
    );
  });
}

/** Who was in its way, and whose way it was in. Those are shown whatever the page was filtered by. */
function neighbours(line: Data): ComponentChildren[] {
  const [holder, id] = [objectIn(line, "db_held_by"), line.request_id];
  const start = Date.parse(String(line.time)) - msOf(line.duration_ms);
  // The line of a request that was cut off is written up to 5 s later than its duration says.
  const period = Number.isNaN(start) ? undefined : { since: isoSecond(start - 6000) };
  const victims = (field: string, words: string): ComponentChildren =>
    id != null && (
      <Link to={{ only: conditionText(field, "=", String(id), false), period, sort: "-duration" }}>{words}</Link>
    );
  return [
    holder && (
      <>
        The pool was held by{" "}
        <Link to={holder.request_id == null ? undefined : { request: { id: String(holder.request_id), line: null } }}>
          {plainText(holder.route ?? holder.name ?? "another request")} <Code>{holder.request_id}</Code>
        </Link>
        , for {timeText(msOf(holder.ms))}
      </>
    ),
    msOf(line.db_held_ms) >= 50 && (
      <>
        It held a database connection for {timeText(msOf(line.db_held_ms))}, and its queries took{" "}
        {timeText(msOf(line.db_ms))}. {victims("db_held_by.request_id", "Show those that waited for it")}
      </>
    ),
    line.stalled_by != null && (
      <>
        Stalled by <RequestLink id={line.stalled_by} />
      </>
    ),
    line.stalled_at != null && (
      <>
        It blocked the event loop{at(line.stalled_at)}. {victims("stalled_by", "Show those that it held up")}
      </>
    ),
  ];
}

function family(line: Data, kin: Data[]): ComponentChildren[] {
  const jobs = kin.filter((record) => record.parent_request_id === line.request_id && record.kind !== undefined);
  return [
    line.parent_request_id != null && (
      <>
        Started by <RequestLink id={line.parent_request_id} />
      </>
    ),
    ...jobs.map((job) => (
      <>
        It started <RequestLink id={job.request_id} /> {plainText(job.msg ?? job.name ?? "")}
      </>
    )),
  ];
}

export function RequestStory({ line, kin }: { line: Data; kin: Data[] }): VNode {
  const troubles = [...neighbours(line), ...failedCalls(line), ...repeats(line)].filter(Boolean);
  const facts = [...troubles, ...family(line, kin).filter(Boolean)];
  const isWell = line.outcome === "ok" && troubles.length === 0;
  const tone = line.outcome === "error" ? "incident" : isWell ? "calm" : "incident poor";
  return (
    <div class={tone}>
      <p class="lead" id="what-happened">
        {line.kind === undefined ? (
          "This id has a record, but no line. Its request may still be running, or was sampled away."
        ) : (
          <>
            {endingOf(line)}
            <MostOfIt line={line} />
          </>
        )}
      </p>
      <ul id="related">
        {facts.map((fact, i) => (
          <li key={i}>{fact}</li>
        ))}
      </ul>
    </div>
  );
}
