export { type CanonicalLoggerOptions, canonicalLogger } from "./middleware.ts";
