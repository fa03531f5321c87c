// Reads JSON as it arrives, in constant memory. An answer's text may quote anything, so a search for "usage" would not do.

const MOST_DEPTH = 8;
const MOST_TEXT = 128;
const END_OF_TEXT = /["\\]/g;
const MARK = /["{}[\],:\n]/g;

/** `path` has the keys that lead to a value, with dots, and nothing for a list. `text` is the value's start, as it is written. */
export type OnValue = (path: string, text: string) => void;

/** Tells of each string and number in JSON, or in the JSON of server-sent events. */
export class JsonScanner {
  private readonly onValue: OnValue;
  private readonly hasEvents: boolean;
  /** For each open object, the path of its current key. A list has that of its own. */
  private readonly open: { isList: boolean; outer: string; path: string }[] = [];
  private tooDeep = 0;
  private text = "";
  private state: "between" | "text" | "escape" = "between";
  private isKey = false;

  constructor(onValue: OnValue, { hasEvents }: { hasEvents: boolean }) {
    this.onValue = onValue;
    this.hasEvents = hasEvents;
  }

  write(chunk: string): void {
    for (let at = 0; at < chunk.length; ) {
      if (this.state === "escape") {
        this.keep(chunk, at, ++at);
        this.state = "text";
        continue;
      }
      const pattern = this.state === "text" ? END_OF_TEXT : MARK;
      pattern.lastIndex = at;
      const end = pattern.test(chunk) ? pattern.lastIndex - 1 : chunk.length;
      this.keep(chunk, at, end);
      at = end + 1;
      if (end === chunk.length) return;
      if (this.state === "between") this.onMark(chunk[end] as string);
      else if (chunk[end] === "\\") this.state = "escape";
      else this.endText();
    }
  }

  private keep(chunk: string, from: number, to: number): void {
    if (to > from && this.text.length < MOST_TEXT) this.text += chunk.slice(from, Math.min(to, from + MOST_TEXT));
  }

  private endText(): void {
    const top = this.tooDeep === 0 ? this.open.at(-1) : undefined;
    if (top && this.isKey) top.path = top.outer ? `${top.outer}.${this.text}` : this.text;
    else if (top) this.onValue(top.path, this.text);
    this.text = "";
    this.state = "between";
  }

  private onMark(mark: string): void {
    const top = this.open.at(-1);
    const bare = this.text.trim();
    this.text = "";
    if (top && this.tooDeep === 0 && /^\d/.test(bare)) this.onValue(top.path, bare);
    if (mark === "{" || mark === "[") {
      const outer = top?.path ?? "";
      if (this.open.length < MOST_DEPTH) this.open.push({ isList: mark === "[", outer, path: outer });
      else this.tooDeep++;
      this.isKey = mark === "{";
    } else if (mark === "}" || mark === "]") {
      if (this.tooDeep > 0) this.tooDeep--;
      else this.open.pop();
    } else if (mark === "\n") {
      // A damaged event must not spoil the next.
      if (this.hasEvents) this.open.length = this.tooDeep = 0;
    } else if (mark === '"') this.state = top ? "text" : "between";
    else this.isKey = mark === "," && top?.isList === false;
  }
}
