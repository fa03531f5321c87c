// A copy has the text that the console prints, so an object that masks itself there stays masked. Only errors become fields.
import { format, type InspectOptions, inspect } from "node:util";
import {
  CONSOLE_LEVELS,
  errorsIn,
  isError,
  type Level,
  type Method,
  patch,
  type Undo,
  withoutBaggage,
} from "@canonlog/core";
import { unitForCopy, writeThenCopy } from "./copying.ts";

const isPlainError = (arg: unknown): arg is Error => isError(arg) && !(inspect.custom in arg);

function textOf(method: string, args: unknown[]): string {
  if (method === "dir" && !isPlainError(args[0]))
    return inspect(args[0], { customInspect: false, ...(args[1] as InspectOptions), colors: false });
  const short = args.map((arg) => (isPlainError(arg) ? `${arg.name}: ${arg.message}` : arg));
  const text = isPlainError(args[0]) ? format("%s", ...short) : format(...short);
  // An error inside an object is printed whole.
  return /\n\s+at /.test(text) ? withoutBaggage(text, errorsIn(args)) : text;
}

function copying(method: string, level: Level): (print: Method, self: unknown, args: unknown[]) => unknown {
  return (print, self, args) => {
    const log = unitForCopy()?.log;
    if (!log?.isLevelEnabled(level)) return print.apply(self, args);
    const copy = (): void =>
      log.write({ level, msg: textOf(method, args), fields: { error: args.find(isPlainError) } });
    return writeThenCopy(() => print.apply(self, args), copy);
  };
}

export function copyConsoleCalls(): Undo[] {
  return Object.entries(CONSOLE_LEVELS).map(([method, level]) => patch(console, method, copying(method, level)));
}
