// An incident as data, and in sentences.
import { counted, grouped, percent, timeText } from "../../output/numbers.ts";
import { isoSecond, utcTime, zonedTime } from "../../output/times.ts";
import { conditionOf, findingOf } from "../finding.ts";
import { medianOf, weightOf } from "../weighed.ts";
import type { Found, Survey } from "./incidents.ts";
import type { Period } from "./periods.ts";
import type { CauseKind } from "./scene.ts";
import type { Trouble } from "./troubles.ts";

const DAY_MS = 86_400_000;
const WORDS: Record<Trouble, string> = {
  failed: "failing",
  slow: "slow",
  unfinished: "given up",
  failed_calls: "answered after a call that failed",
};

export interface Incident {
  /** Both `null` if it lasts through the whole log. `until` is `null` too if it has not ended. */
  since: string | null;
  until: string | null;
  /** How many separate times it happened. */
  times: number;
  /** Its requests in trouble, and their share of the requests during it. */
  count: number;
  share: number;
  /** When it was, and how many requests it hurt. */
  text: string;
  causes: { kind: CauseKind; subject: string | null; share: number; text: string; where: string[] }[];
  /** For the page: when its requests' lines were written, and what was wrong with them. */
  lines?: { period: { since: string; until: string | undefined } | undefined; troubles: Trouble[] };
}

export interface Telling {
  noun: string;
  /** Whether counts are estimates from a sample. */
  isSampled: boolean;
  hasBaseline: boolean;
  forPage: boolean;
  /** The log's first and last start. */
  range: [number, number];
}

/** A time of day, with its date if the log is long. */
export function clockOf({ range: [first, last], forPage }: Telling): (ms: number, withZone?: boolean) => string {
  return (ms, withZone = true) => {
    const [day, time, zone] = (forPage ? `${utcTime(ms)} UTC` : zonedTime(new Date(ms).toISOString())).split(" ");
    return [last - first >= DAY_MS / 2 && day, time, withZone && zone].filter(Boolean).join(" ");
  };
}

function whenText({ periods, isOngoing }: Found, telling: Telling): string {
  const [clock, [first, last], { hasBaseline }] = [clockOf(telling), telling.range, telling];
  const [start, end] = [periods[0]?.since, periods.at(-1)?.until];
  if (start === undefined || end === undefined) return "All through the log";
  if (periods.length > 1) {
    const gaps = periods.slice(1).map(({ since }, i) => ({ w: 1, ms: since - (periods[i] as Period).since }));
    const gap = medianOf(gaps, ({ ms }) => ms);
    const every =
      gaps.length > 1 && gaps.every(({ ms }) => Math.abs(ms - gap) <= 0.3 * gap)
        ? `, about every ${timeText(gap)}`
        : "";
    const length = timeText(
      medianOf(
        periods.map(({ since, until }) => ({ w: 1, ms: until - since })),
        ({ ms }) => ms,
      ),
    );
    return `It recurs: ${periods.length} times from ${clock(start, false)} to ${clock(end)}${every}, for ${length} each. At those times`;
  }
  if (hasBaseline && isOngoing && start - first <= 0.05 * (last - first)) return "Unlike in the baseline";
  return isOngoing ? `Since ${clock(start)}` : `From ${clock(start, false)} to ${clock(end)}`;
}

function listed(words: string[]): string {
  return words.length > 1 ? `${words.slice(0, -1).join(", ")} or ${words.at(-1)}` : (words[0] ?? "in trouble");
}

function linesOf({ periods, isOngoing, troubled, troubles }: Found): Incident["lines"] {
  if (!periods[0]) return { period: undefined, troubles };
  // A period is of the requests' starts, and a line is written at its request's end.
  const end = troubled.reduce((last, { start, ms }) => Math.max(last, start + (ms || 0)), periods.at(-1)?.until ?? 0);
  return {
    period: { since: isoSecond(periods[0].since), until: isOngoing ? undefined : isoSecond(end + 1000) },
    troubles,
  };
}

export function incidentOf(found: Found, telling: Telling): Incident {
  const { periods, isOngoing, rows, troubled, troubles, causes } = found;
  const [count, share] = [weightOf(troubled), weightOf(troubled) / weightOf(rows)];
  const iso = (ms: number | undefined): string | null => (ms === undefined ? null : new Date(ms).toISOString());
  const many = telling.isSampled ? `about ${grouped(Number(count.toPrecision(2)))}` : grouped(count);
  return {
    since: iso(periods[0]?.since),
    until: isOngoing ? null : iso(periods.at(-1)?.until),
    times: periods.length || 1,
    count: Math.round(count),
    share: Number(share.toFixed(4)),
    text: `${whenText(found, telling)}, ${percent(share)} of ${telling.noun}s (${many}) are ${listed(Object.entries(WORDS).flatMap(([name, word]) => (troubles.includes(name as Trouble) ? word : [])))}.`,
    causes: causes.map(({ kind, subject, share: own, sentences, evidence }) => ({
      kind,
      subject,
      share: Number(own.toFixed(2)),
      text: sentences.join(" "),
      where: evidence.map((conditions) => conditionOf(findingOf(conditions))),
    })),
    ...(telling.forPage && { lines: linesOf(found) }),
  };
}

/** The answer's first lines. An empty one parts two incidents. */
export function summaryOf(
  incidents: Incident[],
  { blips, untold }: Survey,
  all: number,
  { noun, hasBaseline }: Telling,
): string[] {
  const isNew = incidents.some(({ since }) => since !== null);
  const unchanged =
    incidents.length > 0
      ? "This log has no calm time to compare with. Give an earlier one as --baseline."
      : "No incident begins or ends in this log.";
  const lead = isNew ? [] : [hasBaseline ? "Nothing is worse than in the baseline." : unchanged];
  const told = incidents.flatMap(({ text, causes }, i) => [
    ...(i > 0 ? [""] : []),
    text,
    ...causes.map((cause, n) =>
      n === 0 ? cause.text : `A further cause, for ${percent(cause.share)} of them: ${cause.text}`,
    ),
  ]);
  const size = weightOf(blips.troubled);
  const small = `${counted(blips.periods.length, "brief or small blip")} hurt ${counted(size, noun)} (${percent(size / all)}).`;
  return [
    ...lead,
    ...told,
    ...(untold ? [`There ${untold === 1 ? "is" : "are"} ${counted(untold, "smaller incident")} too.`] : []),
    ...(size > 0 && !isNew ? [small] : []),
  ];
}
