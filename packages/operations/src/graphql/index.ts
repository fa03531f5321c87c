export { apolloPlugin } from "./apollo.ts";
export { logMercurius } from "./mercurius.ts";
export type { GraphqlOptions } from "./reporter.ts";
export { yogaPlugin } from "./yoga.ts";
