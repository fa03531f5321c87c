// What the page can ask. A condition is parsed and written anew, so it can compare fields and do nothing else.
import { type Heat, heatOf } from "../analysis/heat.ts";
import { type Listed, latestOf } from "../analysis/latest.ts";
import { type Overview, overviewOf } from "../analysis/overview.ts";
import { type Lines, narrowed } from "../engine/lines.ts";
import { unseenText } from "../filter/suggest.ts";
import type { Data } from "../parse/data.ts";
import { readConditions } from "../source/source.ts";
import { type Causes, comparedIn, explainSelection, findCauses, type Selection } from "../why/causes.ts";
import type { Status, Store } from "./store.ts";

export interface Answers {
  status: Status;
  overview: Overview & { heat: Heat | undefined; hints: string[] };
  latest: Listed[];
  why: Causes;
  request: Data[];
}

const MAX_ROUTES = 500;

export type Answerers = { [Name in keyof Answers]: (query: URLSearchParams) => Promise<Answers[Name]> };

/** `always` are the conditions that the command was given. */
export function answerers(store: Store, always: string[]): Answerers {
  function asking<T>(
    use: (lines: Lines, selection: Selection | undefined, hints: string[]) => Promise<T>,
  ): (query: URLSearchParams) => Promise<T> {
    return (query) =>
      store.withLines(async (all, parser) => {
        const where = await readConditions(parser, all, "filter", [...always, ...query.getAll("where")]);
        const selection = query.has("select")
          ? await readConditions(parser, all, "selection", query.getAll("select"))
          : undefined;
        const unseen = where.fields.filter((name) => all.field(name).type === "none");
        const hints = unseen.map((name) =>
          unseenText(
            name,
            all.leaves().map((field) => field.name),
          ),
        );
        return use(narrowed(all, where.sql), selection, hints);
      });
  }
  return {
    status: () => store.status(),
    overview: asking(async (lines, _, hints) => {
      const compared = await comparedIn(lines);
      const overview = await overviewOf(lines, compared, false);
      const more = overview.routes.splice(MAX_ROUTES).length;
      if (more > 0) hints.push(`The tables leave out the ${more} least busy routes.`);
      return { ...overview, heat: overview.period && (await heatOf(compared.lines, overview.period)), hints };
    }),
    latest: asking((lines, selection) => latestOf(selection ? narrowed(lines, selection.sql) : lines)),
    why: asking(async (lines, selection) => {
      const compared = await comparedIn(lines, selection);
      if (!selection) return findCauses(compared);
      return {
        noun: compared.noun,
        count: compared.count,
        selected: await explainSelection(compared.lines, selection),
      };
    }),
    request: (query) => store.recordsOf(query.get("id") ?? ""),
  };
}
