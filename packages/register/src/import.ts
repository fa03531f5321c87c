// What Node's `--import` gets. A CommonJS file loads sooner, because an ES module's import of one of Node's own
// modules runs all of its getters. Bundlers get a true ES module, by the `module` condition.
// @ts-expect-error: the build makes this file from `require.ts`.
import "./register-require.cjs";
