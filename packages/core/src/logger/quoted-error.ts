import { causeOf, isError } from "../values/errors/parts.ts";
import { isPlain, read } from "../values/read.ts";

const MOST_VALUES = 200;

/** The errors among these values, inside their objects and lists, and those that the errors lead to. No getter of a field runs. */
export function errorsIn(values: unknown[]): Error[] {
  const found = new Set(values);
  for (const value of found) {
    if (isError(value)) found.add(causeOf(value));
    else if (!isPlain(value) && !Array.isArray(value)) continue;
    const names = Array.isArray(value) ? Object.keys(value.slice(0, MOST_VALUES)) : Object.getOwnPropertyNames(value);
    for (const name of names) {
      const inner = Object.getOwnPropertyDescriptor(value, name)?.value;
      if (typeof inner === "object" && (found.size < MOST_VALUES || (isError(inner) && !isError(value))))
        found.add(inner);
    }
    if (found.size > 2 * MOST_VALUES) break;
  }
  return [...found].filter(isError);
}

/** The error among a call's arguments whose message the call's own message repeats. */
export function quotedError(text: string, args: unknown[]): Error | undefined {
  try {
    return errorsIn(args).find((error) => {
      const message = read(error, "message");
      return typeof message === "string" && message !== "" && text.includes(message);
    });
  } catch {
    // A proxy threw. The fields have the mark for that.
    return undefined;
  }
}
