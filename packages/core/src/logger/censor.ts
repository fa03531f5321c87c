import { isError } from "../values/errors/parts.ts";

/** The app's own rules for what a log may show, taken from a logger that canonlog stands in for. */
export interface Censor {
  /** The fields of a call as the rules show them. It never throws, and changes nothing that it is given. */
  fields(given: object): object;
  /** The same for something that was thrown. */
  error(thrown: unknown): unknown;
  /** The same for an object that is written into a message. */
  inMessage(given: object): unknown;
  /** The rules of a child that was made with these options. */
  child(options: object): Censor;
}

/** An argument of a log call, as the rules show it. */
export function censored(censor: Censor | undefined, arg: unknown): unknown {
  if (!censor || typeof arg !== "object" || arg === null || Array.isArray(arg)) return arg;
  return isError(arg) ? { error: censor.error(arg) } : censor.fields(arg);
}
