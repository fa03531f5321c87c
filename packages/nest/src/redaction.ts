// From version 12, Nest's `ConsoleLogger` has a `redact` option. Its own method applies it.
import { asCopyOf, errorsIn, REDACTED, reportOnce } from "@canonlog/core";

export interface Printer {
  options?: { redact?: unknown };
  redact?(value: unknown): unknown;
}

/** A value as this logger shows it. */
export function redactedBy(printer: Printer | undefined, value: unknown): unknown {
  if (!printer?.options?.redact || typeof printer.redact !== "function") return value;
  try {
    const shown = printer.redact(value);
    // An error that lost a property is a copy, whose message may still quote the secret.
    const originals = shown === value ? [] : errorsIn([value]);
    for (const copy of shown === value ? [] : errorsIn([shown])) {
      const original = originals.includes(copy) ? undefined : originals.find(({ stack }) => stack === copy.stack);
      if (original) asCopyOf(original, copy);
    }
    return shown;
  } catch (error) {
    reportOnce(printer, "the redact option of Nest's logger threw, so that value is hidden", error);
    return REDACTED;
  }
}
