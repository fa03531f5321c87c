import { plainText, stringify } from "@canonlog/core";
import { failedCallText } from "../analysis/failed-calls.ts";
import { type Lines, narrowed } from "../engine/lines.ts";
import { Failure } from "../failure.ts";
import type { Filters } from "../filter/filters.ts";
import { percent } from "../output/numbers.ts";
import { print } from "../output/terminal.ts";
import { readConditions, warnOfNoMatch, warnOfUnknown } from "../source/source.ts";
import { causeSections, sharesOf } from "../why/cause-text.ts";
import { comparedIn, findCauses } from "../why/causes.ts";
import { conditionOf } from "../why/finding.ts";
import { WHY_PICKS } from "../why/picks.ts";
import { openSource } from "./open-source.ts";

interface WhyOptions extends Filters {
  slow?: number;
  select?: string[];
  baseline?: string[];
  json?: boolean;
}

const WANTS = { picks: WHY_PICKS, everything: true };

/** A baseline is from another time, so of the filters only `--where` holds for it. */
async function openBaseline(files: string[], { where }: Filters, noun: string): Promise<Lines> {
  const { lines } = await openSource(files, { where }, WANTS);
  const compared = await comparedIn(lines);
  if (compared.count === 0) throw new Failure("the baseline has no line to compare");
  return noun === "request" ? narrowed(lines, `${lines.field("kind").text} = 'http'`) : lines;
}

const shareRow = (share: number, text: string): string => `${percent(share).padStart(4)}  ${plainText(text)}\n`;

export async function why(files: string[], options: WhyOptions): Promise<void> {
  const source = await openSource(files, options, WANTS);
  const selection =
    options.select && (await readConditions(await source.parser(), source.lines, "--select", options.select));
  await warnOfUnknown(source, "--select", selection?.fields ?? []);
  const compared = await comparedIn(source.lines, selection);
  const baseline = options.baseline && (await openBaseline(options.baseline, options, compared.noun));
  const { noun, ...causes } = await findCauses(compared, { slowMs: options.slow, selection, baseline });
  if (causes.count === 0) warnOfNoMatch(await source.range());
  const { errors = [], count: failures = 0 } = causes.failed ?? {};
  if (options.json) {
    const listed = errors.map(({ type, message, status, count, route, latest }) => ({
      type,
      message,
      status,
      count,
      route,
      request_id: latest.id,
    }));
    return print(`${stringify({ ...causes, failed: { ...causes.failed, errors: listed } })}\n`);
  }
  const sections = causeSections({ noun, ...causes }).map(({ title, group, findings, note }) => {
    const rows = findings.map((finding) => plainText(`${conditionOf(finding)}: ${sharesOf(finding, group)}`));
    return `${[title, ...(rows.length > 0 ? rows : [note])].join("\n  ")}\n`;
  });
  const rows = errors.map(({ text, count, route, elsewhere }) => {
    const places = elsewhere > 0 ? `${route} and ${elsewhere} more` : route;
    return shareRow(count / failures, `${text.slice(0, 200)} (${places})`);
  });
  const { errors: calls = [], count: withCalls = 0 } = causes.failed_calls ?? {};
  const callRows = calls.map((call) => shareRow(call.count / withCalls, failedCallText(call).slice(0, 200)));
  const listOf = (title: string, all: string[]): string[] => (all.length > 0 ? [`${title}\n${all.join("")}`] : []);
  const summary = (causes.summary ?? []).map((text) => `${plainText(text)}\n`).join("");
  const blocks = [
    summary,
    ...sections,
    ...listOf("Errors of the failures", rows),
    ...listOf("Calls that failed", callRows),
  ];
  await print(blocks.filter(Boolean).join("\n"));
}
