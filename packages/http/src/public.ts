export { instrumentOutbound, type OutboundOptions } from "@canonlog/outbound";
export { type Adapter, type AdapterDefinition, defineAdapter, type OpenRequest } from "./define-adapter.ts";
export { type FetchHandlerOptions, logFetchHandler } from "./fetch-handler.ts";
export { type CanonicalLoggerOptions, canonicalLogger } from "./node-middleware.ts";
export type { AdapterOptions } from "./unit/settings.ts";
