import { foldStack, isJsonObject, placeText, plainText } from "@canonlog/core";
import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import { Code, Link, RequestLink } from "../../src/components/links.tsx";
import { conditionText } from "../../src/filter/condition-text.ts";
import type { Data } from "../../src/parse/data.ts";
import type { Status } from "../../src/ui/store.ts";
import { useAnswer } from "./ask.ts";
import { Command, Problem } from "./states.tsx";
import { Events, TimeBar } from "./time-spent.tsx";
import { addressOf, queryOf, type View } from "./view.ts";

const SHOWN_ELSEWHERE = /^(?:logs|db_queries|error(?:\.cause)*\.stack)$/;
const MAX_CAUSES = 8;

function leavesOf(data: Data, prefix = ""): [string, unknown][] {
  return Object.entries(data).flatMap(([key, value]): [string, unknown][] => {
    const name = prefix + key;
    if (SHOWN_ELSEWHERE.test(name)) return [];
    return isJsonObject(value) && Object.keys(value).length > 0 ? leavesOf(value, `${name}.`) : [[name, value]];
  });
}

function Value({ name, value, operator = "=" }: { name: string; value: unknown; operator?: string }): VNode {
  if (Array.isArray(value) && operator === "=" && value.length > 0 && value.every((item) => typeof item !== "object"))
    return (
      <span class="items">
        {value.map((item) => (
          <Value key={item} name={name} value={item} operator="contains" />
        ))}
      </span>
    );
  const canFilter = (typeof value !== "object" || value === null) && String(value).length < 2000;
  return (
    <Link to={canFilter ? { filter: conditionText(name, operator, value) } : undefined}>
      <Code>{value === null ? "null" : value}</Code>
    </Link>
  );
}

function Fields({ record }: { record: Data }): VNode {
  return (
    <dl class="fields">
      {leavesOf(record).map(([name, value]) => (
        <div key={name}>
          <dt>{plainText(name)}</dt>
          <dd>
            <Value name={name} value={value} />
          </dd>
        </div>
      ))}
    </dl>
  );
}

function ErrorBox({ error, depth = 0 }: { error: unknown; depth?: number }): VNode {
  const { type, message, stack, cause } = (isJsonObject(error) ? error : { message: error }) as Data;
  const { app, libraries } = foldStack(stack);
  const rows = (frames: string[]): string => frames.map(plainText).join("\n");
  return (
    <div class="error">
      <p class="bad">
        {depth > 0 && "Caused by "}
        <Code>
          {[type, message]
            .filter((part) => part != null)
            .map(plainText)
            .join(": ")}
        </Code>
      </p>
      {app.length > 0 && <pre>{rows(app)}</pre>}
      {libraries.length > 0 && (
        <details>
          <summary>{plainText(libraries.at(-1))}</summary>
          <pre class="note">{rows(String(stack).split("\n"))}</pre>
        </details>
      )}
      {cause != null && depth < MAX_CAUSES && <ErrorBox error={cause} depth={depth + 1} />}
    </div>
  );
}

function Related({ id, line, records }: { id: string; line: Data; records: Data[] }): VNode {
  const jobs = records.filter((record) => record.parent_request_id === id && record.kind !== undefined);
  const others = records.filter((record) => record !== line && String(record.request_id) === id);
  const repeated = isJsonObject(line.db_repeated) ? line.db_repeated : undefined;
  return (
    <ul id="related">
      {repeated && (
        <li>
          An N+1: <Code>{repeated.statement}</Code> ran {plainText(repeated.count)} times
          {repeated.caller && (
            <>
              {" "}
              at <Code>{placeText(repeated.caller)}</Code>
            </>
          )}
        </li>
      )}
      {line.stalled_by != null && (
        <li>
          Stalled by <RequestLink id={line.stalled_by} />
        </li>
      )}
      {line.stalled_at != null && (
        <li>
          It blocked the event loop at <Code>{placeText(line.stalled_at)}</Code>.{" "}
          <Link to={{ filter: conditionText("stalled_by", "=", id) }}>Show those that it held up</Link>
        </li>
      )}
      {line.parent_request_id != null && (
        <li>
          Started by <RequestLink id={line.parent_request_id} />
        </li>
      )}
      {jobs.map((job) => (
        <li key={job}>
          It started <RequestLink id={job.request_id} /> {plainText(job.msg ?? job.name ?? "")}
        </li>
      ))}
      {others.map((record) => (
        <li key={`${record.time} ${plainText(record.msg)}`}>
          <details>
            <summary>
              {record.kind === undefined ? "A record of its own" : "Another line with this id"}:{" "}
              {[record.time, record.level, record.msg].filter(Boolean).map(plainText).join(" ")}
            </summary>
            {record.error != null && <ErrorBox error={record.error} />}
            <Fields record={record} />
          </details>
        </li>
      ))}
    </ul>
  );
}

export function RequestPage({ id, view, status }: { id: string; view: View; status: Status }): VNode {
  const { data, error, isStale } = useAnswer("request", queryOf({ id }), status.version);
  const title = useRef<HTMLHeadingElement | null>(null);
  const records = isStale ? undefined : data;
  const own = records?.filter((record) => String(record.request_id) === id) ?? [];
  const line = own.find((record) => record.kind !== undefined) ?? own[0];
  useEffect(() => {
    scrollTo(0, 0);
    title.current?.focus({ preventScroll: true });
  }, [id]);
  return (
    <article id="request">
      <p>
        <a href={addressOf({ ...view, request: undefined })}>← Overview</a>
      </p>
      <h2 ref={title} tabIndex={-1} class={line?.outcome === "error" ? "bad" : undefined}>
        {plainText(line?.msg ?? id)}
      </h2>
      <Problem error={error} />
      {records && !line && (
        <p class="empty">
          No record has this id. It may still be running, may have been sampled away, or may be older than what the page
          keeps.
        </p>
      )}
      {records && line && (
        <>
          <Related id={id} line={line} records={records} />
          {line.error != null && <ErrorBox error={line.error} />}
          <h3>Where the time went</h3>
          <TimeBar line={line} />
          <h3>Queries and logs</h3>
          <Events line={line} />
          <h3>Fields</h3>
          <Fields record={line} />
        </>
      )}
      <Command words={["view", ...status.args, "--request", id]} />
    </article>
  );
}
