// The view lives in the URL, so it can be bookmarked, reloaded and gone back from.
import { type Target, VIEWS, type ViewName } from "../../src/components/links.tsx";

const SINGLE = ["range", "since", "until", "sort", "page", "version", "before", "after", "request", "line"] as const;

/** `version` keeps the list's later pages on the lines that its first page had. */
export type View = { view: ViewName; where: string[]; select: string[] } & {
  [Name in (typeof SINGLE)[number]]?: string | undefined;
};

export const TOKEN: string = new URLSearchParams(location.search).get("token") ?? "";

export function viewAt(address: string = location.search): View {
  const query = new URLSearchParams(address);
  const name = query.get("view") ?? "";
  return {
    view: Object.hasOwn(VIEWS, name) ? (name as ViewName) : "overview",
    where: query.getAll("where"),
    select: query.getAll("select"),
    ...Object.fromEntries(SINGLE.map((part) => [part, query.get(part) ?? undefined])),
  };
}

export const isOneRequest = ({ request, line }: View): boolean => request !== undefined || line !== undefined;

export function queryOf(parts: Record<string, string[] | string | undefined>): string {
  const pairs = Object.entries(parts).flatMap(([name, values]) =>
    [values].flat().flatMap((value) => (value ? [[name, value]] : [])),
  );
  return String(new URLSearchParams(pairs));
}

export const addressOf = ({ view, ...rest }: View): string =>
  `?${queryOf({ token: TOKEN, view: view === "overview" ? undefined : view, ...rest })}`;

/** The view with other lines in it, so from its first page. */
export function changed(view: View, change: Partial<View>): View {
  const period = "range" in change || "since" in change ? { range: undefined, since: undefined, until: undefined } : {};
  return { ...view, page: undefined, version: undefined, request: undefined, line: undefined, ...period, ...change };
}

export function viewAfter(view: View, target: Target): View {
  const { request, filter, only, select, period, sort, sides } = target;
  if (request) return { ...view, request: request.id ?? undefined, line: request.line ?? undefined };
  return changed(view, {
    view: target.view ?? (select ? "overview" : "requests"),
    where: only ? [only] : [...new Set(filter ? [...view.where, filter] : view.where)],
    select: only ? [] : select ? [...new Set([...view.select, select])] : view.select,
    sort,
    ...period,
    ...sides,
  });
}
