// Changes in how many of a route's requests end badly, or come at all.
import { rounded } from "../engine/lines.ts";
import { halfG } from "../why/evidence.ts";
import type { Found, Judge, Topic } from "./change.ts";
import type { Profile } from "./profile.ts";

interface Rate {
  what: Topic;
  measure: string;
  counted: "errors" | "status_4xx" | "unfinished" | "failed_calls";
  /** How many times as high it must be, and by how much. */
  times: number;
  gap: number;
}

// What clients do varies more from day to day than what the server does.
const RATES: Rate[] = [
  { what: "errors", measure: "error_rate", counted: "errors", times: 1.5, gap: 0.001 },
  { what: "refusals", measure: "status_4xx_rate", counted: "status_4xx", times: 2, gap: 0.1 },
  { what: "unfinished", measure: "unfinished_rate", counted: "unfinished", times: 2, gap: 0.02 },
  { what: "failed_calls", measure: "failed_call_rate", counted: "failed_calls", times: 2, gap: 0.02 },
];

const GONE_SHARE = 0.05;

const totalOf = (side: Profile[], name: "count" | "effective" | Rate["counted"]): number =>
  side.reduce((all, each) => all + each[name], 0);

type Side = { share: number; size: number };

function changeIn({ what, measure, times, gap }: Rate, a: Side, b: Side, { isSure }: Judge): Found[] {
  const [low, high] = [Math.min(a.share, b.share), Math.max(a.share, b.share)];
  // A rate that was high cannot grow many times, but what is left of the others can shrink so.
  const isLarge = (high >= times * low && high - low >= gap) || (1 - low >= 2 * (1 - high) && high - low >= 0.1);
  if (!isLarge || !isSure(halfG(a.share, a.size, b.share, b.size))) return [];
  return [{ what, measure, before: rounded(a.share, 6), after: rounded(b.share, 6), regression: b.share > a.share }];
}

/** A call that fails a request is told as that error. */
const withoutRepeats = (found: Found[]): Found[] =>
  found.filter(({ what }) => what !== "failed_calls" || !found.some((other) => other.what === "errors"));

export function inRates(a: Profile, b: Profile, judge: Judge): Found[] {
  const sideOf = (profile: Profile, { counted }: Rate): Side => ({
    share: profile[counted] / profile.count,
    size: profile.effective,
  });
  return withoutRepeats(RATES.flatMap((rate) => changeIn(rate, sideOf(a, rate), sideOf(b, rate), judge)));
}

/**
 * The same over the routes together, for a rise that is too thin on each. Each route counts the same on both sides,
 * so that more traffic to one that has always failed is no change. `told` are those that have a change of their own.
 */
export function inAllRates(
  pairs: [Profile, Profile][],
  told: (pair: [Profile, Profile], what: Topic) => boolean,
  judge: Judge,
): Found[] {
  const found = RATES.flatMap((rate) => {
    const rest = pairs.filter(
      (pair) => !told(pair, rate.what) && (rate.what !== "failed_calls" || !told(pair, "errors")),
    );
    const whole = rest.reduce((sum, [a, b]) => sum + Math.min(a.count, b.count), 0);
    const sideOf = (side: 0 | 1): Side => {
      let [share, variance] = [0, 0];
      for (const pair of rest) {
        const [part, own] = [Math.min(pair[0].count, pair[1].count) / whole, pair[side]];
        share += (part * own[rate.counted]) / own.count;
        variance += part ** 2 / own.effective;
      }
      return { share, size: 1 / variance };
    };
    return rest.length > 1 ? changeIn(rate, sideOf(0), sideOf(1), judge) : [];
  });
  return withoutRepeats(found);
}

const rateOf = (topic: Topic): Rate => RATES.find(({ what }) => what === topic) as Rate;

/** A route that has lost all or nearly all of its share of the traffic. `left` is what it still has. */
export function whetherGone(
  profile: Profile,
  left: number,
  before: Profile[],
  after: Profile[],
  { isSure }: Judge,
): Found[] {
  const [share, shareLeft] = [profile.count / totalOf(before, "count"), left && left / totalOf(after, "count")];
  const size = Math.min(totalOf(before, "effective"), profile.effective / share);
  const isLost = shareLeft <= GONE_SHARE * share && left <= GONE_SHARE * profile.count;
  if (!isLost || !isSure(halfG(share, size, shareLeft, totalOf(after, "effective")))) return [];
  return [{ what: "gone", measure: "count", before: profile.count, after: left, regression: true }];
}

/** A new route has no past of its own, so its errors are held against those of all routes before it. */
export function inNewRoute(profile: Profile, before: Profile[], judge: Judge): Found[] {
  const usual = { share: totalOf(before, "errors") / totalOf(before, "count"), size: totalOf(before, "effective") };
  const own = { share: profile.errors / profile.count, size: profile.effective };
  return changeIn({ ...rateOf("errors"), times: 2, gap: 0.05 }, usual, own, judge).filter(
    ({ regression }) => regression,
  );
}

/** A route that is gone refuses with no route, and a middleware fails with none. So no route's own rate shows those. */
export function inUnrouted(before: Profile[], after: Profile[], topic: "errors" | "refusals", judge: Judge): Found[] {
  const rate = rateOf(topic);
  const sideOf = (side: Profile[]): Side => {
    const unrouted = side.filter(({ keys: [kind, , route] }) => kind === "http" && route === null);
    return { share: totalOf(unrouted, rate.counted) / totalOf(side, "count"), size: totalOf(side, "effective") };
  };
  return changeIn(rate, sideOf(before), sideOf(after), judge);
}
