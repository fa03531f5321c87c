// What the page can ask.
import { type DatabaseCalls, databaseCalls, type UpstreamCalls, upstreamCalls } from "../analysis/calls.ts";
import { type Heat, heatOf } from "../analysis/heat.ts";
import { type Health, healthOf, type RouteRow, routesOf } from "../analysis/overview.ts";
import { MOST_ROWS, type Some } from "../analysis/ranking.ts";
import { LIST_ORDERS, type RequestList, requestsOf } from "../analysis/requests.ts";
import { type Stalls, stallsOf } from "../analysis/stalls.ts";
import { periodOf, type Timeline, timelineOf } from "../analysis/timeline.ts";
import { type TopError, topErrors } from "../analysis/top-errors.ts";
import { type SideBySide, type Sides, sideBySide, usualSides } from "../diff/sides.ts";
import { readConditions } from "../source/source.ts";
import { type Causes, comparedIn, explainSelection, findCauses } from "../why/causes.ts";
import { type About, answer, type Given, type Question } from "./question.ts";
import { type Found, findFilter, findId } from "./search.ts";
import type { Opened, Status, Store } from "./store.ts";
import { type Suggestion, suggestionsFor } from "./suggestions.ts";

/** The answers that are about the lines that pass the filters. */
interface OnLines {
  overview: Health;
  heat: { heat: Heat | undefined };
  traffic: { timeline: Timeline | undefined };
  why: Causes;
  requests: RequestList;
  routes: Some<RouteRow>;
  errors: Some<TopError>;
  database: DatabaseCalls;
  upstreams: UpstreamCalls;
  stalls: Stalls;
  compare: { usual: Sides[]; sides?: Omit<Sides, "label">; comparison?: SideBySide };
  suggest: { suggestions: Suggestion[] };
}

export type Answers = { [Name in keyof OnLines]: OnLines[Name] & About } & {
  status: Status & { filters: string[] };
  request: Opened & { sources: string[] };
  find: Found;
};

export type Answerers = {
  [Name in keyof Answers]: (query: URLSearchParams, signal: AbortSignal) => Promise<Answers[Name]>;
};

const MAX_ROUTES = 500;

const ON_LINES: { [Name in keyof OnLines]: (question: Question) => Promise<OnLines[Name]> } = {
  overview: async ({ lines }) => healthOf(await comparedIn(lines), false),
  async heat({ lines: all }) {
    const { lines } = await comparedIn(all);
    const period = await periodOf(lines);
    return { heat: period && (await heatOf(lines, period)) };
  },
  async traffic({ lines }) {
    const period = await periodOf(lines);
    return { timeline: period && (await timelineOf(lines, period, false)) };
  },
  async why({ around, selection }) {
    const compared = await comparedIn(around, selection);
    if (!selection) return findCauses(compared, { forPage: true });
    return { noun: compared.noun, count: compared.count, selected: await explainSelection(compared.lines, selection) };
  },
  requests({ lines, query }) {
    const sort = query.get("sort") ?? "-time";
    const by = LIST_ORDERS.find((name) => name === sort.replace(/^-/, "")) ?? "time";
    return requestsOf(lines, by, sort.startsWith("-"), (Number.parseInt(query.get("page") ?? "", 10) || 1) - 1);
  },
  routes: ({ lines }) => routesOf(lines, MAX_ROUTES),
  errors: ({ lines }) => topErrors(lines, 2 * MOST_ROWS),
  database: ({ lines }) => databaseCalls(lines),
  upstreams: ({ lines }) => upstreamCalls(lines),
  stalls: ({ lines }) => stallsOf(lines),
  async compare({ lines, query, parser }) {
    const usual = await usualSides(lines);
    const [before, after] = (["before", "after"] as const).map((side) => query.get(side) ?? usual[0]?.[side]);
    if (before === undefined || after === undefined) return { usual };
    const a = await readConditions(parser, lines, "Before", [before]);
    const b = await readConditions(parser, lines, "After", [after]);
    return { usual, sides: { before, after }, comparison: await sideBySide(lines, [a.sql, b.sql]) };
  },
  suggest: async ({ lines, query }) => ({ suggestions: await suggestionsFor(lines, query.get("text") ?? "") }),
};

export function answerers(store: Store, given: Given): Answerers {
  const { since, until, level, where, sources } = given;
  const filters = [
    ...Object.entries({ since, until, level }).flatMap(([name, value]) => (value ? `--${name} ${value}` : [])),
    ...where.map((condition) => `--where ${condition}`),
  ];
  const onLines = Object.entries(ON_LINES).map(([name, use]) => [
    name,
    (query: URLSearchParams, signal: AbortSignal) => answer<object>(store, given, query, signal, use),
  ]);
  return {
    ...(Object.fromEntries(onLines) as Pick<Answerers, keyof OnLines>),
    status: async () => ({ ...(await store.status()), filters }),
    request: async (query) => ({
      ...(await store.open(query.get("id") ?? undefined, query.get("line") ?? undefined)),
      sources,
    }),
    async find(query, signal) {
      const text = (query.get("text") ?? "").trim();
      const asFilter = async (question: Question): Promise<{ found: Found }> => ({
        found: await findFilter(question, text),
      });
      return (await findId(store, text)) ?? (await answer(store, given, query, signal, asFilter)).found;
    },
  };
}
