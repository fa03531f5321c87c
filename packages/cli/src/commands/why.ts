import { plainText, stringify } from "@canonlog/core";
import type { Filters } from "../filter/filters.ts";
import { percent } from "../output/numbers.ts";
import { print } from "../output/terminal.ts";
import { readConditions, warnOfNoMatch, warnOfUnknown } from "../source/source.ts";
import { causeSections, conditionOf, sharesOf } from "../why/cause-text.ts";
import { comparedIn, findCauses } from "../why/causes.ts";
import { WHY_PICKS } from "../why/picks.ts";
import { openSource } from "./open-source.ts";

export async function why(
  files: string[],
  options: Filters & { slow?: number; select?: string[]; json?: boolean },
): Promise<void> {
  const source = await openSource(files, options, { picks: WHY_PICKS, everything: true });
  const selection =
    options.select && (await readConditions(await source.parser(), source.lines, "--select", options.select));
  await warnOfUnknown(source, "--select", selection?.fields ?? []);
  const { noun, ...causes } = await findCauses(await comparedIn(source.lines, selection), options.slow, selection);
  if (causes.count === 0) warnOfNoMatch(await source.range());
  const { errors = [], count: failures = 0 } = causes.failed ?? {};
  if (options.json) {
    const listed = errors.map(({ type, message, status, count, where, requestId }) => ({
      type,
      message,
      status,
      count,
      route: where,
      request_id: requestId,
    }));
    return print(`${stringify({ ...causes, failed: { ...causes.failed, errors: listed } })}\n`);
  }
  const sections = causeSections({ noun, ...causes }).map(({ title, group, findings, note }) => {
    const rows = findings.map((finding) => plainText(`${conditionOf(finding)}: ${sharesOf(finding, group)}`));
    return `${[title, ...(rows.length > 0 ? rows : [note])].join("\n  ")}\n`;
  });
  const rows = errors.map(({ text, count, where, elsewhere }) => {
    const places = elsewhere > 0 ? `${where} and ${elsewhere} more` : where;
    return `${percent(count / failures).padStart(4)}  ${plainText(`${text.slice(0, 200)} (${places})`)}\n`;
  });
  await print([...sections, ...(rows.length > 0 ? [`Errors of the failures\n${rows.join("")}`] : [])].join("\n"));
}
