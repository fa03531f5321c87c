import type { Level } from "../record/level.ts";
import { isError } from "../values/errors/parts.ts";

/** The app's own rules for what a log may show, taken from a logger that canonlog stands in for. */
export interface Censor {
  /** Whether there are rules for a call as a whole. Without them, `call` and `noted` change nothing. */
  readonly readsCalls: boolean;
  /** The arguments of a log call as those rules pass them on, or nothing if they drop it. The other rules come after. */
  call(level: Level, args: unknown[]): unknown[] | undefined;
  /** The same for fields that are set outside a log call. */
  noted(given: object): object;
  /** The text of a message as the rules show it. */
  message(text: string): string;
  /** The fields of a call as the rules show them. It never throws, and changes nothing that it is given. */
  fields(given: object): object;
  /** The same for an error among a call's arguments. */
  argumentError(error: Error): unknown;
  /** Something that was thrown, as all the rules show it. */
  error(thrown: unknown): unknown;
  /** An object that is written into a message, as the rules show it. */
  inMessage(given: object): unknown;
  /** The rules of a child that was made with these options. */
  child(options: object): Censor;
}

const hasFields = (arg: unknown): arg is object => typeof arg === "object" && arg !== null && !Array.isArray(arg);

/** An argument of a log call, as the rules show it. */
export function censoredArgument(censor: Censor | undefined, arg: unknown): unknown {
  if (!censor || !hasFields(arg)) return arg;
  return isError(arg) ? { error: censor.argumentError(arg) } : censor.fields(arg);
}

/** Fields that are set outside a log call, as the rules show them. */
export function censored(censor: Censor | undefined, fields: unknown): unknown {
  return censoredArgument(censor, censor?.readsCalls && hasFields(fields) ? censor.noted(fields) : fields);
}

/** The logger that a framework gave a request, where the unit's log has taken its place. */
export interface FrameworkLogger {
  readonly censor: Censor | undefined;
  /** Its level for this request. That takes the place of the logger's, for the line as for the log calls. */
  readonly rank: number | undefined;
  /** Whether a log call is the framework's own, and only repeats what the line says. */
  dropsCall(first: unknown, second: unknown): boolean;
}
