export { withCanonlog } from "./next.ts";
export { esbuildPlugin, rollupPlugin, webpackPlugin } from "./plugins.ts";
