import { type Dialect, Tokens } from "@canonlog/core";

const SHOWN_ITEMS = 3;
const LONG_LIST = 8;
const CLAUSE = /^(?:select|from|where|set|values|returning|group|order|having|limit|union|on|into|window)$/i;

interface Cut {
  start: number;
  end: number;
  items: number;
}

/** Collapses a shape's long lists, so that what comes after them can be shown: `select a, b, c, …[37 more] from t`. */
export function withShortLists(shape: string, dialect: Dialect): string {
  const tokens = new Tokens(shape, dialect);
  const cuts: Cut[] = [];
  // For each open bracket, the commas of the list that is being read in it.
  const open: number[][] = [[]];
  const endList = (end: number): void => {
    const commas = open.at(-1)?.splice(0) ?? [];
    const start = commas[SHOWN_ITEMS - 1] ?? 0;
    if (commas.length < LONG_LIST) return;
    while ((cuts.at(-1)?.start ?? 0) > start) cuts.pop();
    cuts.push({ start, end: shape[end - 1] === " " ? end - 1 : end, items: commas.length + 1 - SHOWN_ITEMS });
  };
  while (tokens.next()) {
    const { kind, text, start } = tokens;
    if (kind === "word" ? CLAUSE.test(text) : text === ")" || text === ";") endList(start);
    if (kind !== "mark") continue;
    if (text === "(") open.push([]);
    else if (text === ")" && open.length > 1) open.pop();
    else if (text === ",") open.at(-1)?.push(start);
  }
  for (; open.length > 0; open.pop()) endList(shape.length);
  const parts = cuts.map(({ start, items }, i) => `${shape.slice(cuts[i - 1]?.end ?? 0, start)}, …[${items} more]`);
  return parts.join("") + shape.slice(cuts.at(-1)?.end ?? 0);
}
