import { isJsonObject, plainText } from "@canonlog/core";
import type { VNode } from "preact";
import { Code, Link, VIEWS } from "../../src/components/links.tsx";
import { conditionText } from "../../src/filter/condition-text.ts";
import type { Data } from "../../src/parse/data.ts";
import { useAnswer } from "./ask.ts";
import { ErrorBox, isError } from "./error-box.tsx";
import { Events } from "./events.tsx";
import { RequestStory } from "./request-story.tsx";
import { Command, Problem, type ViewProps } from "./states.tsx";
import { TimeBar } from "./time-spent.tsx";
import { addressOf, queryOf } from "./view.ts";

function leavesOf(data: Data, prefix = ""): [string, unknown][] {
  return Object.entries(data).flatMap(([key, value]): [string, unknown][] => {
    const name = prefix + key;
    const isInErrorBox =
      name.startsWith("error.") && (key === "stack" || (Array.isArray(value) && value.some(isError)));
    if (isInErrorBox || ((name === "logs" || name === "db_queries") && Array.isArray(value))) return [];
    return isJsonObject(value) && Object.keys(value).length > 0 ? leavesOf(value, `${name}.`) : [[name, value]];
  });
}

/** It leads to all lines that have this value, since this page shows no filter. */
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
    <Link to={canFilter ? { only: conditionText(name, operator, value) } : undefined}>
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

function OtherRecords({ records }: { records: Data[] }): VNode | null {
  return records.length === 0 ? null : (
    <section id="others">
      <h3>Other records with this id</h3>
      {records.map((record) => (
        <details key={JSON.stringify(record)}>
          <summary>
            {record.kind === undefined ? "A record of its own" : "Another line"}:{" "}
            {[record.time, record.level, record.msg].filter(Boolean).map(plainText).join(" ")}
          </summary>
          {record.error != null && <ErrorBox error={record.error} />}
          <Fields record={record} />
        </details>
      ))}
    </section>
  );
}

export function RequestPage({ view }: ViewProps): VNode {
  const { request: id } = view;
  const { data, error, isStale } = useAnswer("request", queryOf({ id, line: view.line }), {
    restAfter: (ms) => Math.max(1000, 5 * ms),
  });
  const { line, kin = [], sources = [] } = (!isStale && data) || {};
  return (
    <article id="request">
      <p>
        <a href={addressOf({ ...view, request: undefined, line: undefined })}>← {VIEWS[view.view]}</a>
      </p>
      <h2 id="title" tabIndex={-1}>
        {plainText(line?.msg ?? id ?? "A request")}
      </h2>
      <Problem error={error} />
      {!isStale && !line && (
        <p class="empty">
          No record has this id. It may still be running, may have been sampled away, or may be older than what the page
          keeps.
        </p>
      )}
      {line && (
        <>
          <p class="note">
            {plainText([line.time, line.path, line.request_id].filter(Boolean).map(plainText).join(" · "))}
          </p>
          <RequestStory line={line} kin={kin} />
          {line.error != null && <ErrorBox error={line.error} />}
          <h3>Where the time went</h3>
          <TimeBar line={line} />
          <h3>Queries and logs</h3>
          <Events line={line} />
          <OtherRecords records={kin.filter((record) => String(record.request_id) === id)} />
          <h3>Fields</h3>
          <Fields record={line} />
          {id !== undefined && <Command words={["view", ...sources, "--request", id]} />}
        </>
      )}
    </article>
  );
}
