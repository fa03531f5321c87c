// In a flood, each request has an error, and its stack repeats. Most need no cleaning, and that can be seen quickly.
import { copyText } from "../copy-text.ts";
import type { JsonObject } from "../json.ts";
import type { Limits } from "../limits.ts";
import type { Redactor } from "../redact.ts";
import { needsALook } from "../text/first-look.ts";
import { TextCache } from "../text-cache.ts";
import { hasCaller } from "./callers.ts";
import { FramesCache } from "./frames-cache.ts";

const ERROR_TYPE = /^(\w*Error): /;
const FRAME = "\n    at ";
const ANY_FRAME = `${FRAME}f (/f.js:1:1)`;
/** With a quote or one of these marks, a secret that begins in the message could end in a frame. */
const PLAIN_FRAMES = /^(?:\n {4}at [^\n"'`={}]+)+$/;
const BUILT_IN = new Map<unknown, string>(
  [Error, TypeError, RangeError, ReferenceError, SyntaxError].map((each) => [each.prototype, each.name]),
);
/** What the names and quotes of an error take of a line. */
const SPARE = 64;

export class HarmlessErrors {
  private readonly limits: Limits;
  private readonly redactor: Redactor;
  private readonly clean: (text: string) => string;
  private readonly showsParts: boolean;
  private readonly frames = new FramesCache<boolean>();
  private readonly messages = new TextCache<true>({ most: 512, longest: 1024 });

  /** `clean` applies all the rules to a text of an error of which nothing else is known. */
  constructor(limits: Limits, redactor: Redactor, clean: (text: string) => string) {
    this.limits = limits;
    this.redactor = redactor;
    this.clean = clean;
    this.showsParts =
      !redactor.paths && ["type", "message", "stack"].every((name) => redactor.secrecy(name) === "none");
  }

  /** The `error` field of a built-in error that has only its message and its stack, if no rule changes those. */
  bare(error: unknown): JsonObject | undefined {
    try {
      const type = this.showsParts && error instanceof Error ? BUILT_IN.get(Object.getPrototypeOf(error)) : undefined;
      const names = type === undefined ? [] : Object.getOwnPropertyNames(error);
      if (!type || names.length !== 2 || !names.includes("message") || !names.includes("stack")) return undefined;
      const { message, stack } = error as Error;
      if (typeof message !== "string" || typeof stack !== "string" || hasCaller(error as Error)) return undefined;
      const fits = message.length + stack.length + SPARE < this.limits.line;
      return fits && this.isHarmless(message) && this.isHarmless(stack)
        ? { type, message: copyText(message), stack: copyText(stack) }
        : undefined;
    } catch {
      // A getter or a proxy threw. The walk marks that.
      return undefined;
    }
  }

  /** True only if no rule changes this message or stack. A stack's frames are judged once, apart from its message. */
  isHarmless(text: string): boolean {
    if (this.redactor.readsAllText || text.length > this.limits.string) return false;
    const start = text.indexOf(FRAME);
    if (start < 0) return this.isHarmlessMessage(text, "");
    // With one frame after it, as a rule may read on from the message's last word.
    return this.frames.of(text.slice(start), this.arePlain) && this.isHarmlessMessage(text.slice(0, start), ANY_FRAME);
  }

  private readonly arePlain = (frames: string): boolean => PLAIN_FRAMES.test(frames) && this.clean(frames) === frames;

  private isHarmlessMessage(message: string, after: string): boolean {
    const [head = "", type = ""] = ERROR_TYPE.exec(message) ?? [];
    const text = message + after;
    if (!needsALook(message.slice(head.length)) && !needsALook(type) && this.redactor.secrecy(type) === "none")
      return this.redactor.quotedInput(text, "unknown") === text;
    // A text that has a secret is not kept.
    return this.messages.get(text) ?? (this.clean(text) === text && this.messages.keep(text, true));
  }
}
