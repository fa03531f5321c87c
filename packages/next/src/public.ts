export { type CanonicalLoggerOptions, onRequestError, register } from "./instrumentation.ts";
