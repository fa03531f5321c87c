import { distance } from "fastest-levenshtein";
import { warn } from "../output/terminal.ts";

const folded = (name: string): string => name.toLowerCase().replace(/[._-]/g, "");

/** The known name that was probably meant: one that is spelled much the same, ends in it or begins with it. */
export function meant(name: string, known: Iterable<string>): string | undefined {
  const given = folded(name);
  const away = (other: string): number =>
    other.endsWith(`.${name}`) || other.startsWith(`${name}_`) ? 1.5 : distance(given, folded(other));
  const others = [...known].filter((other) => other !== name && other.length < 200);
  const [nearest] = others.sort((a, b) => away(a) - away(b) || a.localeCompare(b, "en"));
  return nearest !== undefined && away(nearest) <= Math.max(given.length > 3 ? 2 : 1, given.length / 4)
    ? nearest
    : undefined;
}

export function unseenText(name: string, known: Iterable<string>): string {
  const other = meant(name, known);
  return `no record has the field "${name}"${other === undefined ? "" : `. Did you mean "${other}"?`}`;
}

export function warnOfUnseen(option: string, names: Iterable<string>, known: Iterable<string>): void {
  for (const name of names) warn(`${option}: ${unseenText(name, known)}`);
}
