// What came with an incident: a value that the calm did not have, such as a release, or one whose traffic has surged.
import { conditionText } from "../../filter/condition-text.ts";
import { grouped, percent, roughly } from "../../output/numbers.ts";
import { type Candidate, isRouteField } from "../candidates.ts";
import { type Row, type Value, valueIn } from "../row.ts";
import { ranked, shareOf, weightOf } from "../weighed.ts";
import { type Cause, evidenceOf, type Scene } from "./scene.ts";

export const NAMED_AS_RELEASE: RegExp = /version|release|commit|revision|sha\b|build|deploy/i;
const MOST_VALUES = 20;
/** Trouble that begins after this did not come with the release. */
const CLEAN_RUN = { lines: 50, ms: 600_000 };

const describing = ({ fields }: Scene): Candidate[] =>
  [...fields.values()].filter(({ role, isList }) => role === "field" && !isList);
const textOf = ({ name, isBoolean }: Candidate, value: Value): string =>
  conditionText(name, "=", isBoolean ? value === "true" : value);

/** A value that the requests in trouble have, and that has taken the place of another. */
export function newRelease(scene: Scene): Cause | undefined {
  const { troubled, usual, calmMs } = scene;
  const [first] = troubled;
  // A release is out a little before its trouble shows, and may stay after it. A baseline has other columns than the log.
  const earlier = usual.rows.filter(({ start, columns }) => columns !== first?.columns || start < first.start);
  const calm = earlier.slice(0, Math.ceil(earlier.length * 0.7));
  const routes = new Set(troubled.map(({ route }) => route));
  const hasRunCleanly = ({ name }: Candidate, value: Value): boolean => {
    const clean = earlier.filter((row) => routes.has(row.route) && valueIn(row, name) === value);
    return clean.length >= CLEAN_RUN.lines && (first?.start ?? 0) - (clean[0]?.start ?? 0) >= CLEAN_RUN.ms;
  };
  const found = describing(scene).flatMap((candidate) => {
    const of = (row: Row): Value | undefined => valueIn(row, candidate.name);
    const [[top], before] = [ranked(troubled, of), calmMs > 0 && !isRouteField(candidate.name) ? ranked(calm, of) : []];
    const isNamed = NAMED_AS_RELEASE.test(candidate.name);
    const isNew = (before.find(({ key }) => key === top?.key)?.share ?? 0) <= (isNamed ? 0.1 : 0.01);
    const hadOthers = before.length <= MOST_VALUES && before.reduce((sum, { share }) => sum + share, 0) >= 0.9;
    return top &&
      top.share >= 0.8 &&
      isNew &&
      !hasRunCleanly(candidate, top.key) &&
      hadOthers &&
      candidate.name !== "pid"
      ? [{ candidate, value: top.key, old: before[0]?.key, isNamed }]
      : [];
  });
  const best = found.find(({ isNamed }) => isNamed) ?? found[0];
  if (!best) return undefined;
  const subject = textOf(best.candidate, best.value);
  const evidence = evidenceOf(scene, [best.candidate.name, "=", best.value]);
  return { kind: "release", subject, sentences: [`It came with ${subject}, in place of ${best.old}.`], evidence };
}

/** The value that most of a rise in traffic has, or else the rise itself. */
export function flood(scene: Scene): Cause | undefined {
  const { rows, usual, ms, calmMs } = scene;
  const [now, before] = [(1000 * weightOf(rows)) / ms, (1000 * weightOf(usual.rows)) / calmMs];
  if (!(now >= 1.4 * before) || calmMs === 0) return undefined;
  const found = describing(scene).flatMap((candidate) => {
    const [top] = ranked(rows, (row) => valueIn(row, candidate.name));
    const share = shareOf(usual.rows, (row) => top !== undefined && valueIn(row, candidate.name) === top.key);
    const risen = top ? (top.share * now - share * before) / (now - before) : 0;
    return top && risen >= 0.7 && top.share >= 2 * share ? [{ candidate, top, share }] : [];
  });
  // Who floods says more than where, and the less of the calm traffic a value had, the more it says.
  const [best] = found.sort(
    (a, b) => Number(isRouteField(a.candidate.name)) - Number(isRouteField(b.candidate.name)) || a.share - b.share,
  );
  const rate = (perSecond: number): string => (perSecond >= 100 ? grouped(perSecond) : String(roughly(perSecond)));
  const rise = `Traffic has risen from ${rate(before)} to ${rate(now)} requests a second`;
  if (!best)
    return now >= 2 * before ? { kind: "flood", subject: null, sentences: [`${rise}.`], evidence: [] } : undefined;
  const subject = textOf(best.candidate, best.top.key);
  const sentence = `${rise}, in a flood from ${subject} (${percent(best.top.share)} of it, usually ${percent(best.share)}).`;
  return {
    kind: "flood",
    subject,
    sentences: [sentence],
    evidence: evidenceOf(scene, [best.candidate.name, "=", best.top.key]),
  };
}
