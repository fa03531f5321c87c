import { watchFor } from "@canonlog/integrations";
import { copyConsoleCalls } from "./console-copy.ts";
import { copyPinoCalls } from "./pino-copy.ts";
import { pinoIntegration } from "./pino-output.ts";
import { copyWinstonCalls } from "./winston-copy.ts";
import { winstonIntegration } from "./winston-origins.ts";

/** For each logger, the function that has a copy of its calls folded into the line from then on. */
export const COPIED_LOGGERS: ReadonlyMap<string, () => unknown> = new Map<string, () => unknown>([
  ["pino", () => watchFor(pinoIntegration, { options: copyPinoCalls })],
  ["winston", () => watchFor(winstonIntegration, { options: copyWinstonCalls })],
  ["console", copyConsoleCalls],
]);
