// What the other packages may use. Users get only `pino.ts` and `winston.ts`.

export { COPIED_LOGGERS } from "./copy-loggers.ts";
export { checkPino, type Pino, pinoSettings, showWith, written } from "./pino-output.ts";
export { privateReader, symbolOf } from "./private-symbols.ts";
