import { routeLabel } from "../analysis/routes.ts";
import type { Group } from "../analysis/summary.ts";
import type { TopError } from "../analysis/top-errors.ts";
import { grouped, percent } from "../output/numbers.ts";
import { causeSections, conditionOf, sharesOf } from "../why/cause-text.ts";
import type { Causes } from "../why/causes.ts";
import { html, type Markup } from "./markup.ts";

/** A column of text, or of numbers with the way to show one. */
type Heading = [title: string, show?: (value: number) => string];

const decimal = (value: number): string => grouped(value, 1);
const whole = (value: number): string => grouped(value);

function table(id: string, headings: Heading[], rows: unknown[][], sortedBy: number, whenEmpty: string): Markup {
  if (rows.length === 0) return html`<p class="note">${whenEmpty}</p>`;
  const head = headings.map(
    ([title, show], i) =>
      html`<th scope="col" class="${show ? "number" : "text"}" aria-sort="${i === sortedBy ? "descending" : "none"}"><button>${title}</button></th>`,
  );
  const cell = (value: unknown, i: number): Markup => {
    const show = headings[i]?.[1];
    if (!show) return html`<td>${value}</td>`;
    return html`<td class="number" data-value="${value ?? -1}">${typeof value === "number" ? show(value) : "–"}</td>`;
  };
  const body = rows.map((row) => html`<tr>${row.map(cell)}</tr>`);
  return html`<div class="scroll"><table id="${id}"><thead><tr>${head}</tr></thead><tbody>${body}</tbody></table></div>`;
}

export function headline(totals: Group | undefined, noun: string): Markup {
  if (!totals) return html`<p class="note">No line passes the filters.</p>`;
  const ms = (value: number | null): string => (value === null ? "–" : `${decimal(value)} ms`);
  const figures = [
    [`${noun}s`, whole(totals.count)],
    ["errors", `${whole(totals.errors)} (${percent(totals.errors / totals.count)})`],
    ["p50", ms(totals.p50_ms)],
    ["p95", ms(totals.p95_ms)],
    ["p99", ms(totals.p99_ms)],
  ];
  return html`<dl>${figures.map(([name, value]) => html`<div><dt>${name}</dt><dd>${value}</dd></div>`)}</dl>`;
}

export function causeLists(causes: Causes): Markup[] {
  const bar = (side: string, share: number): Markup =>
    html`<div class="bar ${side}" style="width: ${share * 100}%"></div>`;
  return causeSections(causes).map(({ title, group, findings, note }) => {
    const items = findings.map(
      (finding) => html`<li><code>${conditionOf(finding)}</code> <span>${sharesOf(finding, group)}</span>
        ${bar("group", finding.share)}${bar("rest", finding.rest_share)}</li>`,
    );
    return html`<div><h3>${title}</h3>${items.length > 0 ? html`<ol>${items}</ol>` : html`<p class="note">${note}</p>`}</div>`;
  });
}

export function routeTable(groups: Group[]): Markup {
  const headings: Heading[] = [
    ["Route or job"],
    ["Count", whole],
    ["Errors", whole],
    ["Error rate", percent],
    ["Unfinished", whole],
    ["p50 ms", decimal],
    ["p95 ms", decimal],
    ["p99 ms", decimal],
    ["Queries", decimal],
  ];
  const rows = groups.map(({ keys, count, errors, unfinished, p50_ms, p95_ms, p99_ms, db_count_avg }) => [
    routeLabel(keys),
    count,
    errors,
    errors / count,
    unfinished,
    p50_ms,
    p95_ms,
    p99_ms,
    db_count_avg,
  ]);
  return table("routes", headings, rows, 1, "None.");
}

export function suspectTable(groups: Group[]): Markup {
  const rows = groups
    .flatMap((group) => group.suspects.map((suspect) => ({ group, ...suspect })))
    .sort((a, b) => b.count - a.count)
    .map(({ group, statement, count, max_repeats }) => [
      routeLabel(group.keys),
      html`<code>${statement}</code>`,
      count,
      count / group.count,
      max_repeats,
    ]);
  const headings: Heading[] = [
    ["Route or job"],
    ["Statement"],
    ["Count", whole],
    ["Share", percent],
    ["Most repeats", whole],
  ];
  return table("suspects", headings, rows, 2, "No line has a repeated statement.");
}

export function errorTable(errors: TopError[]): Markup {
  const rows = errors.map(({ text, count, where, elsewhere, requestId }) => [
    html`<code>${text}</code>`,
    count,
    elsewhere > 0 ? `${where} and ${elsewhere} more` : where,
    html`<code>${requestId}</code>`,
  ]);
  return table("errors", [["Error"], ["Count", whole], ["Where"], ["Latest request"]], rows, 1, "Nothing failed.");
}
