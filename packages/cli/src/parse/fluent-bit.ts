// Fluent Bit's stdout: `[0] tag: [[1772442000.5, {}], {"log"=>"…"}]`. It does not escape the quotes inside a string.
import { assign } from "@canonlog/core";
import type { Data } from "./data.ts";
import { endOfObject, readJson } from "./json.ts";

const START = /\[\d+\] \S+: \[\[?(\d+\.\d+), (?:\{.*?\}\], )?(?=\{")/;
const KEY = /"([^"]*)"=>/y;
const SCALAR = /[^,\]}]+/y;
const END_IN_MAP = /"(?=, "[^"]*"=>|\}[}\]]*(?:, (?:"[^"]*"=>|\{")|$))/g;
const END_IN_LIST = /"(?=, |\])/g;
const MAX_DEPTH = 64;

class Scanner {
  private readonly text: string;
  private at: number;

  constructor(text: string, at: number) {
    this.text = text;
    this.at = at;
  }

  private match(pattern: RegExp, from = this.at): RegExpExecArray {
    pattern.lastIndex = from;
    const match = pattern.exec(this.text);
    if (!match) throw new SyntaxError("the entry is cut short");
    this.at = pattern.lastIndex;
    return match;
  }

  private skip(word: string): boolean {
    const isThere = this.text.startsWith(word, this.at);
    if (isThere) this.at += word.length;
    return isThere;
  }

  private string(ending: RegExp): string {
    const start = this.at;
    // JSON inside the string may have anything in it that looks like the string's end.
    const afterJson = this.text.startsWith('{"', start) ? endOfObject(this.text, start) : undefined;
    const text = this.text.slice(start, this.match(ending, afterJson).index);
    // Some versions do escape them.
    const unescaped = text.includes('\\"') ? readJson(`"${text}"`) : undefined;
    return typeof unescaped === "string" ? unescaped : text;
  }

  value(ending: RegExp, depth: number): unknown {
    if (depth > MAX_DEPTH) throw new SyntaxError("the entry is too deep");
    if (this.skip('"')) return this.string(ending);
    if (this.skip("{")) {
      const data: Data = {};
      for (; !this.skip("}"); this.skip(", "))
        assign(data, this.match(KEY)[1] as string, this.value(END_IN_MAP, depth + 1));
      return data;
    }
    if (!this.skip("[")) return readJson(this.match(SCALAR)[0]) ?? null;
    const items: unknown[] = [];
    for (; !this.skip("]"); this.skip(", ")) items.push(this.value(END_IN_LIST, depth + 1));
    return items;
  }
}

export const startsEntry = (line: string): boolean => line[0] !== "{" && line.includes('"=>') && START.test(line);

/** A line break inside a string is written as it is, so an entry may take several lines. */
export const endsEntry = (line: string): boolean => line.trimEnd().endsWith("}]");

/** The entry's fields, or `undefined` if the line is not Fluent Bit's. */
export function readFluentBit(line: string): Data | "broken" | undefined {
  const start = line.includes('"=>') ? START.exec(line) : null;
  if (!start) return undefined;
  try {
    const entry = new Scanner(line, start.index + start[0].length).value(END_IN_MAP, 0) as Data;
    // Its parsers take the time out of the record, and make it the entry's.
    return "time" in entry || "@timestamp" in entry ? entry : { time: Number(start[1]), ...entry };
  } catch {
    return "broken";
  }
}
