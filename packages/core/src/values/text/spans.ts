export const REDACTED = "[REDACTED]";

const STACK_FRAME = "\n    at ";

/** Where the message that goes on at `from` ends: at the frames of a stack, or with the text. */
export function messageEnd(text: string, from: number): number {
  const frames = text.indexOf(STACK_FRAME, from);
  return frames < 0 ? text.length : frames;
}

/** A part of a text to replace, and what with. */
export interface Span {
  start: number;
  end: number;
  replacement?: string;
}

/** Calls `find` for each match of a global pattern, and replaces the span that it returns. Goes on after that span. */
export function replaceSpans(
  text: string,
  pattern: RegExp,
  find: (match: RegExpExecArray) => Span | undefined,
): string {
  let out = "";
  let done = 0;
  pattern.lastIndex = 0;
  for (let match = pattern.exec(text); match; match = pattern.exec(text)) {
    const next = pattern.lastIndex;
    const span = find(match);
    pattern.lastIndex = Math.max(next, span?.end ?? 0);
    if (!span) continue;
    out += text.slice(done, span.start) + (span.replacement ?? REDACTED);
    done = span.end;
  }
  return done === 0 ? text : out + text.slice(done);
}

/** Where the next match of a global pattern starts, or a sticky one ends. -1 if there is none. */
export function seek(pattern: RegExp, text: string, from: number): number {
  pattern.lastIndex = from;
  const match = pattern.exec(text);
  return match ? (pattern.sticky ? pattern.lastIndex : match.index) : -1;
}
