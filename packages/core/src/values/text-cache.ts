import { copyText } from "./copy-text.ts";

/** What has been worked out from texts that repeat. Clients can choose some of them, so it starts anew when it is full. */
export class TextCache<Value> {
  private readonly known = new Map<string, Value>();
  private readonly most: number;
  private readonly longest: number;

  constructor({ most, longest }: { most: number; longest: number }) {
    this.most = most;
    this.longest = longest;
  }

  get(text: string): Value | undefined {
    return text.length > this.longest ? undefined : this.known.get(text);
  }

  keep(text: string, value: Value): Value {
    if (this.known.size >= this.most) this.known.clear();
    if (text.length <= this.longest) this.known.set(copyText(text), value);
    return value;
  }
}
