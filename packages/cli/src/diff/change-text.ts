import { placeText, plainText } from "@canonlog/core";
import { counted, grouped, percent } from "../output/numbers.ts";
import type { Change, Topic } from "./change.ts";
import type { Comparison } from "./changes.ts";

/** Shows logged text. */
type Code = (text: string) => string;

const MAX_NAMED = 10;
const COUNTED: Partial<Record<Topic, string>> = {
  errors: "errors",
  refusals: "answers of 4xx",
  unfinished: "unfinished",
  failed_calls: "with a failed call",
};
const amount = (value: number | null): string => grouped(value ?? 0, (value ?? 0) % 1 ? 1 : 0);

function sentenceOf(change: Change, all: Change[], code: Code): string {
  const { route, what, measure, before, after, regression, statement = "" } = change;
  const repeat = all.find((other) => other.route === route && other.regression === regression && other.caller);
  const site = placeText((what === "queries" ? repeat : change)?.caller);
  const place = site ? `, at ${code(site)}` : "";
  if (what === "queries")
    return `${code(route)} went from ${amount(before)} to ${amount(after)} ${after === 1 ? "query" : "queries"}${place}`;
  const shares = `${code(route)} went from ${percent(before ?? 0)} to ${percent(after ?? 0)}`;
  if (COUNTED[what]) return `${shares} ${COUNTED[what]}`;
  if (what === "gone")
    return `${code(route)} is ${after ? "nearly " : ""}gone: it had ${counted(before ?? 0, "line")}${after ? `, and has ${amount(after)}` : ""}`;
  if (what === "latency") {
    const call = change.statement ?? change.host;
    const grown = change.part ? `, in ${change.part}${call === undefined ? "" : `: ${code(call)}`}` : "";
    if (measure === "slow_rate") return `${shares} over ${amount(change.above_ms ?? null)} ms${grown}`;
    return `${code(route)} went from ${amount(before)} to ${amount(after)} ms at ${measure.slice(0, 3)}${grown}`;
  }
  const news = regression ? `has a new N+1${after === null ? "" : `, up to ${amount(after)} runs`}` : "has lost an N+1";
  return `${code(route)} ${news}${place}: ${code(statement)}`;
}

/** A comparison in sentences: the worse and the better under their titles, and then the rest. */
export interface Told {
  lists: [title: string, sentences: string[]][];
  notes: string[];
}

export function toldOf({ before, after, routes, changes, added, removed }: Comparison, code: Code = plainText): Told {
  const lists = [true, false].map((regression): [string, string[]] => [
    regression ? "Worse" : "Better",
    changes.filter((change) => change.regression === regression).map((change) => sentenceOf(change, changes, code)),
  ]);
  const only = (side: string, names: string[]): string[] => {
    const more = names.length > MAX_NAMED ? ` and ${names.length - MAX_NAMED} more` : "";
    return names.length > 0 ? [`Only ${side}: ${names.slice(0, MAX_NAMED).map(code).join(", ")}${more}`] : [];
  };
  const verdict = changes.length > 0 ? "Nothing else differs beyond chance" : "Nothing differs beyond chance";
  return {
    lists: lists.filter(([, rows]) => rows.length > 0),
    notes: [
      `${verdict} in ${counted(routes, "route")} (${counted(before.count, "line")} before, ${grouped(after.count)} after).`,
      ...only("after", added),
      ...only("before", removed),
    ],
  };
}

export function asText(comparison: Comparison): string {
  const { lists, notes } = toldOf(comparison);
  return `${[...lists.map(([title, rows]) => `${[title, ...rows].join("\n  ")}\n`), ...notes].join("\n")}\n`;
}

/** In a code span nothing is markup, a mention or a link. Its fence is longer than any run of backticks inside. */
function codeSpan(text: string): string {
  const plain = plainText(text);
  const fence = "`".repeat(1 + Math.max(0, ...(plain.match(/`+/g) ?? []).map(({ length }) => length)));
  return fence.length > 1 || plain === "" ? `${fence} ${plain} ${fence}` : `\`${plain}\``;
}

export function asMarkdown(comparison: Comparison): string {
  const { lists, notes } = toldOf(comparison, codeSpan);
  const blocks = lists.map(([title, rows]) => `**${title}**\n\n${rows.map((row) => `- ${row}`).join("\n")}`);
  return `${["### canonlog diff", ...blocks, ...notes].join("\n\n")}\n`;
}
