// A crash hurts too few requests to be an incident, and is told by itself.
import { topErrors } from "../analysis/top-errors.ts";
import { type Lines, narrowed } from "../engine/lines.ts";
import { grouped } from "../output/numbers.ts";
import { quoted } from "./incident/scene.ts";
import { clockOf, type Telling } from "./incident/story.ts";

export interface Crash {
  text: string;
  /** The condition that keeps its lines. */
  where: string;
}

/** The most frequent error of the lines that the end of the process cut off. */
export async function crashIn(lines: Lines, telling: Telling): Promise<Crash | undefined> {
  const [outcome, type] = ["outcome", "error.type"].map((name) => lines.field(name).text);
  const [top] = (await topErrors(narrowed(lines, `${outcome} = 'interrupted' and ${type} is not null`), 1)).rows;
  if (!top) return undefined;
  const when = top.last === null ? "" : ` at ${clockOf(telling)(top.last)}`;
  const more = top.count > 1 ? ` ${grouped(top.count)} ${telling.noun}s ended that way.` : "";
  return {
    text: `The process ended${when} during ${top.route}, which had the error ${quoted(top.text).replace(/\.$/, "")}.${more}`,
    where: `${top.where} and outcome='interrupted'`,
  };
}
