// What `why` says: its sentences, and what sets each kind of trouble apart.
import { plainText } from "@canonlog/core";
import type { VNode } from "preact";
import { sidesOfPeriod } from "../filter/condition-text.ts";
import { causeSections, sharesOf } from "../why/cause-text.ts";
import type { Causes } from "../why/causes.ts";
import { conditionOf } from "../why/finding.ts";
import type { Incident } from "../why/incident/story.ts";
import type { Trouble } from "../why/incident/troubles.ts";
import { UNFINISHED } from "./figures.tsx";
import { Action, Code, Link, type Target } from "./links.tsx";

const HAVING: Record<Exclude<Trouble, "slow">, string> = {
  failed: "outcome='error'",
  unfinished: UNFINISHED,
  failed_calls: "db_errors>0 or redis_errors>0 or http_out_errors>0 or http_out_error.status>0",
};

/** What is slow differs from route to route, so no condition picks those. They come first in the list instead. */
function hurtBy({ lines }: Incident): Target {
  const { troubles = [], period } = lines ?? {};
  const conditions = troubles.flatMap((name) => (name === "slow" ? [] : HAVING[name]));
  return troubles.includes("slow")
    ? { period, sort: "-duration" }
    : { period, filter: conditions.join(" or ") || undefined };
}

function IncidentCard({ incident }: { incident: Incident }): VNode {
  const { text, causes, lines } = incident;
  const [hurt, period] = [hurtBy(incident), lines?.period];
  return (
    <div class="incident">
      <p class="lead">
        <Link to={hurt} class="told">
          {plainText(text)}
        </Link>
      </p>
      {causes.map(({ text: told, where }, i) => (
        <p key={where[0] ?? i}>
          {i > 0 && "A further cause: "}
          <Link to={where[0] === undefined ? hurt : { ...hurt, filter: where[0] }} class="told">
            {plainText(told)}
          </Link>
          {where.map((filter) => (
            <Link key={filter} to={{ ...hurt, filter }} class="evidence">
              <Code>{filter}</Code>
            </Link>
          ))}
        </p>
      ))}
      <Action to={hurt}>{hurt.sort ? "Show the slowest of that time" : "Show these requests"}</Action>
      {period && <Action to={{ view: "compare", sides: sidesOfPeriod(period) }}>Compare with before</Action>}
    </div>
  );
}

export function Story({ causes: { summary = [], incidents = [], asides = [] } }: { causes: Causes }): VNode {
  const told = [...incidents, ...incidents.flatMap(({ causes }) => causes), ...asides].map(({ text }) => text);
  const others = summary.filter((sentence) => sentence && !told.some((own) => sentence.endsWith(own)));
  return (
    <div id="story">
      {incidents.map((incident, i) => (
        <IncidentCard key={i} incident={incident} />
      ))}
      {asides.map(({ text, where }) => (
        <div key={where} class="incident">
          <p class="lead">
            <Link to={{ filter: where }} class="told">
              {plainText(text)}
            </Link>
          </p>
        </div>
      ))}
      {others.map((sentence) => (
        <p key={sentence} class={told.length > 0 ? "note" : "calm"}>
          {plainText(sentence)}
        </p>
      ))}
    </div>
  );
}

export function Findings({ causes }: { causes: Causes }): VNode {
  return (
    <div id="causes">
      {causeSections(causes).map(({ title, group, findings, note }) => (
        <div key={group}>
          <h3>{title}</h3>
          {findings.length === 0 && <p class="note">{note}</p>}
          <ol>
            {findings.map((finding) => (
              <li key={conditionOf(finding)}>
                <Link to={{ filter: conditionOf(finding) }}>
                  <Code>{conditionOf(finding)}</Code>
                </Link>{" "}
                <span>{plainText(sharesOf(finding, group))}</span>
                <div class="bar group" style={{ width: `${finding.share * 100}%` }} />
                <div class="bar" style={{ width: `${finding.rest_share * 100}%` }} />
              </li>
            ))}
          </ol>
        </div>
      ))}
    </div>
  );
}
