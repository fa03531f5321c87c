import { createHash } from "node:crypto";
import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import type { Group } from "../analysis/summary.ts";
import type { Period, Timeline } from "../analysis/timeline.ts";
import type { TopError } from "../analysis/top-errors.ts";
import type { Causes } from "../why/causes.ts";
import { html, Markup } from "./markup.ts";
import { causeLists, errorTable, headline, routeTable, suspectTable } from "./sections.ts";

export interface Report {
  sources: string[];
  filters: string[];
  period: Period | undefined;
  totals: Group | undefined;
  timeline: Timeline | undefined;
  routes: Group[];
  errors: TopError[];
  causes: Causes;
}

/** Files of uPlot, and those that the build puts beside the command. */
function assets(...names: string[]): string {
  const { resolve } = createRequire(import.meta.url);
  // A browser hashes a script with its line ends as LF.
  return names.map((name) => readFileSync(resolve(name), "utf8").replaceAll("\r\n", "\n")).join("\n");
}

const minute = (ms: number): string => new Date(ms).toISOString().slice(0, 16).replace("T", " ");

function charts(timeline: Timeline | undefined, noun: string): Markup {
  if (!timeline) return html`<p class="note">No line has a time.</p>`;
  const titles = {
    traffic: `${noun}s per ${timeline.step}`,
    failures: `errors per ${timeline.step}`,
    latency: "latency, ms",
  };
  const figures = Object.entries(titles).map(
    ([id, title]) => html`<figure id="${id}"><figcaption>${title}</figcaption></figure>`,
  );
  return html`<div id="charts" data-timeline="${JSON.stringify(timeline)}">${figures}</div>`;
}

export function renderPage({ sources, filters, period, totals, timeline, routes, errors, causes }: Report): string {
  const script = assets("uplot/dist/uPlot.iife.min.js", "./page.iife.js");
  // Should escaping ever miss something, the page still runs only this script and reaches no network.
  const policy = `default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${createHash("sha256").update(script).digest("base64")}'`;
  const named = sources.length > 4 ? [...sources.slice(0, 3), `${sources.length - 3} more files`] : sources;
  const about = [
    ...(period ? [`${minute(period.first)} to ${minute(period.last)} UTC`] : []),
    named.join(", "),
    ...filters,
  ];
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>canonlog report</title>
<style>${new Markup(assets("uplot/dist/uPlot.min.css", "./page.css"))}</style>
</head>
<body>
<header><h1>canonlog report</h1><p class="note">${about.join(" · ")}</p></header>
<main>
${headline(totals, causes.noun)}
${charts(timeline, causes.noun)}
<section><h2>Why</h2><div id="causes">${causeLists(causes)}</div></section>
<section><h2>Top errors</h2>${errorTable(errors)}</section>
<section><h2>N+1 suspects</h2>${suspectTable(routes)}</section>
<section><h2>Routes and jobs</h2>${routeTable(routes)}</section>
</main>
<footer class="note">A sampled line counts as the number of units that it stands for. Charts by uPlot (MIT licence).</footer>
<script>${new Markup(script)}</script>
</body>
</html>
`.source;
}
