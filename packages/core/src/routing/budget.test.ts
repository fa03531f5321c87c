import { afterEach, beforeEach, expect, it, vi } from "vitest";
import { Budget } from "./budget.ts";

beforeEach(() => {
  let state = 7;
  vi.spyOn(Math, "random").mockImplementation(() => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  });
});
afterEach(() => vi.restoreAllMocks());

/** Runs traffic on a clock of its own. `next` gives a line's key, and its fault if it has failed. */
function simulate(seconds, rateAt, next) {
  const budget = new Budget(100);
  const lines = [];
  for (let at = 0; at < seconds * 1000; at += (-1000 * Math.log(Math.random())) / rateAt(at / 1000)) {
    const [key, fault, place = String(key)] = next(at / 1000, lines.length);
    lines.push({
      key,
      fault,
      second: Math.floor(at / 1000),
      weight: budget.weigh({ key: `${key} ${fault}`, place, fault }, at),
    });
  }
  return lines;
}

const kept = (lines) => lines.filter(({ weight }) => weight > 0);
const estimateOf = (lines) => lines.reduce((sum, { weight }) => sum + weight, 0) / lines.length;
/** One of 200, the first ones far more often. */
const route = () => Math.floor(201 ** Math.random());

it.each([
  ["a calm day", () => 2000, () => 0],
  ["an error storm", () => 2000, (second) => (second > 20 ? 0.9 : 0)],
  ["a tenfold surge", (second) => (second > 20 ? 20_000 : 2000), () => 0],
  ["both", (second) => (second > 20 ? 20_000 : 2000), (second) => (second > 10 ? 0.9 : 0)],
])("%s stays near the budget, with true totals and every rare error", (_, rateAt, failingAt) => {
  let rareAt = 0;
  const lines = simulate(60, rateAt, (second) => {
    if (second < rareAt) return [route(), Math.random() < failingAt(second) ? "storm" : undefined];
    rareAt += 1.5;
    return [route(), `rare ${Math.round(rareAt / 1.5) % 5}`];
  });
  expect(kept(lines).length / 60).toSatisfy((rate) => rate > 80 && rate <= 130);
  const rare = lines.filter(({ fault }) => fault?.startsWith("rare"));
  expect(rare.map(({ weight }) => weight)).toEqual(Array(40).fill(1));
  expect(new Set(kept(lines).map(({ key }) => key)).size).toBe(200);
  const parts = [lines, lines.filter(({ key }) => key === 1), lines.filter(({ fault }) => fault === "storm")];
  for (const part of parts.filter(({ length }) => length > 0))
    expect(Math.abs(estimateOf(part) - 1)).toBeLessThan(0.05);
});

it("keeps every line while the traffic is within the budget", () => {
  const lines = simulate(
    60,
    () => 60,
    () => [route() % 3],
  );
  expect(new Set(lines.map(({ weight }) => weight))).toEqual(new Set([1]));
});

it("keys that never repeat get no more than the budget, and hide no new error", () => {
  const lines = simulate(
    60,
    () => 2000,
    (_, i) => [i, i % 10_000 === 9999 ? `fault ${i}` : undefined],
  );
  expect(kept(lines).length / 60).toBeLessThanOrEqual(130);
  expect(Math.abs(estimateOf(lines) - 1)).toBeLessThan(0.05);
  expect(new Set(lines.filter(({ fault }) => fault).map(({ weight }) => weight))).toEqual(new Set([1]));
});

it("a route whose errors never repeat hides no other route, and no other route's error", () => {
  const rare = (i) => [`rare ${i}`, i % 2000 === 999 ? `new ${i}` : undefined];
  const lines = simulate(
    30,
    () => 2000,
    (_, i) => (i % 1000 === 999 ? rare(i) : ["search", `word ${i}`]),
  );
  expect(new Set(lines.filter(({ key }) => key !== "search").map(({ weight }) => weight))).toEqual(new Set([1]));
});
