import { readFileSync } from "node:fs";
import { defineConfig, type UserConfig } from "tsdown";
import ts from "typescript";
import { asciiOnly, shippedSources } from "./scripts/build-plugins.ts";

// Each entry is a subpath in the `exports` of package.json.
const entry = {
  index: "packages/core/src/public.ts",
  formats: "packages/core/src/formats/index.ts",
  http: "packages/http/src/public.ts",
  express: "packages/express/src/public.ts",
  fastify: "packages/fastify/src/public.ts",
  hono: "packages/hono/src/public.ts",
  koa: "packages/koa/src/public.ts",
  nest: "packages/nest/src/public.ts",
  next: "packages/next/src/public.ts",
  "next-edge": "packages/next/src/edge.ts",
  graphql: "packages/operations/src/graphql/index.ts",
  trpc: "packages/operations/src/trpc/index.ts",
  mcp: "packages/operations/src/mcp/index.ts",
  llm: "packages/llm/src/index.ts",
  metrics: "packages/metrics/src/index.ts",
  pino: "packages/loggers/src/pino.ts",
  winston: "packages/loggers/src/winston.ts",
  db: "packages/db/src/public.ts",
  jobs: "packages/jobs/src/index.ts",
  sinks: "packages/sinks/src/public.ts",
  "sinks/amqp": "packages/sinks/src/amqp.ts",
  "sinks/clickhouse": "packages/clickhouse/src/sink.ts",
  "sinks/otlp": "packages/sinks/src/otlp/otlp-sink.ts",
  "sinks/journald": "packages/sinks/src/journald.ts",
  "sinks/otel": "packages/sinks/src/otel/otel-sink.ts",
  testing: "packages/testing/src/index.ts",
};

// The watchdog starts its thread from text, since a bundled app has no file of ours to point to.
const thread = ts.transpile(readFileSync("packages/core/src/watchdog/thread.ts", "utf8"), {
  module: ts.ModuleKind.CommonJS,
  target: ts.ScriptTarget.ES2022,
  removeComments: true,
});

const common = {
  entry,
  platform: "node",
  target: "node20",
  dts: { sourcemap: false },
  define: { WATCHDOG_THREAD: JSON.stringify(thread.replace(/^ +/gm, "")) },
  plugins: [asciiOnly, shippedSources],
  sourcemap: true,
  outputOptions: { sourcemapExcludeSources: true },
  fixedExtension: true,
  hash: false,
  logLevel: "warn",
  deps: { onlyBundle: [] },
} satisfies UserConfig;

// Left to itself, the bundler puts its CommonJS helpers in a chunk that the core both needs and is needed by.
const codeSplitting = { groups: [{ name: "core", test: /packages[\\/]core[\\/]src[\\/].*(?<!\.d)\.ts$/ }] };
const inChunks = { ...common.outputOptions, codeSplitting };

// The flag delays every start, so it is one small file. Functions keep their names.
const flag = {
  entry: { register: "packages/register/src/index.ts" },
  minify: { compress: false, mangle: { keepNames: true }, codegen: { removeWhitespace: true } },
} satisfies UserConfig;

const leadsToFlag = { deps: { neverBundle: [/^\.\/register[\w-]*\.cjs$/] } } satisfies UserConfig;

const atBuildTime = {
  entry: { bundler: "packages/bundler/src/index.ts" },
  deps: { onlyBundle: ["es-module-lexer"] },
} satisfies UserConfig;

export default defineConfig([
  { ...common, format: "esm", outputOptions: { ...inChunks, chunkFileNames: "chunks/[name].mjs" } },
  { ...common, format: "cjs", outputOptions: { ...inChunks, chunkFileNames: "chunks/[name].cjs" } },
  {
    ...common,
    ...flag,
    format: "cjs",
    deps: { alwaysBundle: ["on-finished"], onlyBundle: ["on-finished", "ee-first"] },
  },
  { ...common, ...flag, entry: { "register-module": flag.entry.register }, dts: false, format: "esm" },
  { ...common, ...leadsToFlag, entry: { register: "packages/register/src/import.ts" }, format: "esm" },
  {
    ...common,
    ...leadsToFlag,
    entry: { "register-require": "packages/register/src/require.ts" },
    dts: false,
    format: "cjs",
  },
  // These run in a build, and share nothing with what runs in the app.
  ...(["esm", "cjs"] as const).map((format) => ({ ...common, ...atBuildTime, format })),
  {
    ...common,
    ...atBuildTime,
    entry: { "webpack-loader": "packages/bundler/src/webpack-loader.ts" },
    dts: false,
    format: "cjs",
  },
]);
