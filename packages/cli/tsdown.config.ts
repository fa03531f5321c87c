import { defineConfig, type UserConfig } from "tsdown";

const common = {
  tsconfig: "../../tsconfig.base.json",
  dts: false,
  hash: false,
  logLevel: "warn",
  // Only the formats and levels of the core are used, not what its other modules set up when they load.
  treeshake: { moduleSideEffects: false },
} satisfies UserConfig;

export default defineConfig([
  {
    ...common,
    entry: { main: "src/main.ts", worker: "src/table/worker.ts" },
    platform: "node",
    target: "node20",
    deps: { onlyBundle: [] },
    copy: ["browser/page.css", "browser/ui.css", { from: "../../LICENSE", to: "dist" }],
  },
  ...["report", "ui"].map(
    (name): UserConfig => ({
      ...common,
      entry: `browser/${name}.tsx`,
      platform: "browser",
      target: "es2023",
      format: "iife",
      minify: true,
      banner: "/*! With Preact, © Jason Miller, under the MIT licence */",
      deps: { alwaysBundle: [/^preact/], onlyBundle: ["preact"], neverBundle: [/^node:/] },
    }),
  ),
]);
