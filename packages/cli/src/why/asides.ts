// A crash or a long stall may show on too few lines to be an incident, and is then told by itself.
import { type Question, rank } from "../analysis/ranking.ts";
import { topErrors } from "../analysis/top-errors.ts";
import { type Lines, narrowed } from "../engine/lines.ts";
import { counted, grouped, timeText } from "../output/numbers.ts";
import { quoted } from "./incident/scene.ts";
import { clockOf, type Incident, type Telling } from "./incident/story.ts";

export interface Aside {
  text: string;
  /** The condition that keeps its lines. */
  where: string;
}

const LONG_STALL_MS = 500;
const LOOP_CAUSES = ["cpu", "starved", "gc", "loop"];

const interrupted = (lines: Lines, field: string): Lines =>
  narrowed(lines, `${lines.field("outcome").text} = 'interrupted' and ${lines.field(field).text} is not null`);

/** The most frequent error of the lines that the end of the process cut off. */
async function crashIn(lines: Lines, telling: Telling): Promise<Aside | undefined> {
  const [top] = (await topErrors(interrupted(lines, "error.type"), 1)).rows;
  if (!top) return undefined;
  const when = top.last === null ? "" : ` at ${clockOf(telling)(top.last)}`;
  const more = top.count > 1 ? ` ${grouped(top.count)} ${telling.noun}s ended that way.` : "";
  return {
    text: `The process ended${when} during ${top.route}, which had the error ${quoted(top.text).replace(/\.$/, "")}.${more}`,
    where: `${top.where} and outcome='interrupted'`,
  };
}

async function stuckEndIn(lines: Lines): Promise<Aside | undefined> {
  const question: Question = { by: ["stalled_at.file"], measure: "stall_ms", rank: "total", place: "stalled_at" };
  const [top] = (await rank(interrupted(lines, "stalled_at.file"), question)).rows;
  if (!top?.most || top.most < LONG_STALL_MS) return undefined;
  return {
    text: `The process ended after ${top.route} had blocked the event loop for ${timeText(top.most)}, at ${top.place}.`,
    where: `${top.where} and outcome='interrupted'`,
  };
}

/** Only the journal's lines have the heap's size. */
async function killIn(lines: Lines, { noun }: Telling): Promise<Aside | undefined> {
  const killed = interrupted(lines, "heap_limit_bytes");
  const [all] = (await rank(killed, { by: ["outcome"], measure: "duration_ms", rank: "count" })).rows;
  if (!all) return undefined;
  return {
    text: `A process was killed, or ran out of memory, with ${counted(all.count, noun)} open.`,
    where: "outcome='interrupted' and heap_limit_bytes is not null",
  };
}

async function longStallsIn(lines: Lines, { noun }: Telling): Promise<Aside | undefined> {
  const stalled = narrowed(lines, `${lines.field("stall_ms").number} >= ${LONG_STALL_MS}`);
  const [all] = (await rank(stalled, { by: ["kind"], measure: "stall_ms", rank: "count" })).rows;
  if (!all?.most) return undefined;
  const routes = all.elsewhere > 0 ? `most often ${all.route}` : all.route;
  return {
    text: `The event loop stalled for up to ${timeText(all.most)} during ${counted(all.count, noun)} (${routes}). What arrived during a stall waited for its end, and that wait is in no duration.`,
    where: `stall_ms>=${LONG_STALL_MS}`,
  };
}

export async function asidesIn(
  lines: Lines,
  telling: Telling,
  { incidents, hasUnfinished }: { incidents: Incident[]; hasUnfinished: boolean },
): Promise<Aside[]> {
  const [crash, stuck, kill] = hasUnfinished
    ? [await crashIn(lines, telling), await stuckEndIn(lines), await killIn(lines, telling)]
    : [];
  const isLoopTold = stuck || incidents.some(({ causes }) => causes.some(({ kind }) => LOOP_CAUSES.includes(kind)));
  const stalls = isLoopTold || lines.field("stall_ms").type === "none" ? undefined : await longStallsIn(lines, telling);
  return [crash, kill, stuck, stalls].filter((aside) => aside !== undefined);
}
