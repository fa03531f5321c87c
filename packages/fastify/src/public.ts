export { type CanonicalLoggerOptions, canonicalLogger } from "./plugin.ts";
