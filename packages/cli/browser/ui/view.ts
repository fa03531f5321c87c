// The view lives in the URL, so it can be bookmarked, reloaded and gone back from.
import { useEffect, useState } from "preact/hooks";
import type { Target } from "../../src/components/links.tsx";

export interface View {
  where: string[];
  select: string[];
  /** Whether the failed and the slow ones are explained. */
  why: boolean;
  request: string | undefined;
}

export const TOKEN: string = new URLSearchParams(location.search).get("token") ?? "";

function viewNow(): View {
  const query = new URLSearchParams(location.search);
  return {
    where: query.getAll("where"),
    select: query.getAll("select"),
    why: query.has("why"),
    request: query.get("request") ?? undefined,
  };
}

export function queryOf(parts: Record<string, string[] | string | boolean | undefined>): string {
  const pairs = Object.entries(parts).flatMap(([name, values]) =>
    [values].flat().flatMap((value) => (value ? [[name, String(value)]] : [])),
  );
  return String(new URLSearchParams(pairs));
}

export const addressOf = (view: View): string => `?${queryOf({ token: TOKEN, ...view })}`;

export function viewAfter(view: View, target: Target): View {
  if ("request" in target) return { ...view, request: target.request };
  if ("select" in target) return { ...view, select: [target.select], why: false, request: undefined };
  return { where: [...new Set([...view.where, target.filter])], select: [], why: false, request: undefined };
}

export function go(address: string): void {
  history.pushState(null, "", address);
  dispatchEvent(new PopStateEvent("popstate"));
}

/** Also makes the page's own links change the view without a reload. */
export function useView(): View {
  const [view, setView] = useState(viewNow);
  useEffect(() => {
    addEventListener("popstate", () => setView(viewNow()));
    addEventListener("click", (event) => {
      const address = (event.target as Element).closest("a")?.getAttribute("href");
      if (!address?.startsWith("?") || event.ctrlKey || event.metaKey || event.shiftKey) return;
      event.preventDefault();
      go(address);
    });
  }, []);
  return view;
}

/** A shell takes each word for text, whatever a log has put in it. */
export function commandOf(words: string[]): string {
  const quoted = (word: string): string => {
    if (/^[\w@%+=:,./-]+$/.test(word)) return word;
    return word.includes("'") && !/["$`\\!]/.test(word) ? `"${word}"` : `'${word.replaceAll("'", "'\\''")}'`;
  };
  return ["canonlog", ...words.map(quoted)].join(" ");
}

export const flagged = (flag: string, values: string[]): string[] => values.flatMap((value) => [flag, value]);
