export { instrumentOutbound, type OutboundOptions } from "@canonlog/db";
export { type FetchHandlerOptions, logFetchHandler } from "./fetch-handler.ts";
export { type CanonicalLoggerOptions, canonicalLogger } from "./node/middleware.ts";
