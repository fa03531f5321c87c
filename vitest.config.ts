import { defaultExclude, defineConfig } from "vitest/config";

// Other runtimes, the suites that start an app for each version of a framework or driver, the command's longest
// suites, the slowest servers, and the packed package.
const FULL = [
  "test/register/{next,nest,frameworks}.test.js",
  "test/db/{caller,discovery}.test.js",
  "test/watchdog/{debugger,probes,stalls,whose-time}.test.js",
  "test/trouble/sql.test.js",
  "test/metrics/prometheus.test.js",
  "test/operations/no-edit.test.js",
  "test/versions/agents/*.test.js",
  "test/builds/*.test.js",
  "test/runtimes/*.test.js",
  "test/{packaging,tutorial}.test.js",
  "test/clickhouse/*.test.js",
  "test/sinks/amqp.test.js",
  "test/cli/{exports,foreign,inputs,many-groups,ui,ui-page,usage,why,why-incidents}.test.js",
];

export default defineConfig({
  resolve: {
    alias: [
      { find: /^@canonlog\/(\w+)$/, replacement: `${import.meta.dirname}/packages/$1/src/index.ts` },
      // `canonlog/nest` must load the very copy of its peer that the tests do.
      { find: /^@nestjs\//, replacement: `${import.meta.dirname}/test/node_modules/@nestjs/` },
    ],
  },
  test: {
    projects: [
      {
        extends: true,
        test: {
          name: "quick",
          include: ["{packages,examples,test}/**/*.test.{ts,js}"],
          exclude: [...defaultExclude, ...FULL],
        },
      },
      { extends: true, test: { name: "full", include: FULL } },
    ],
    setupFiles: process.env.TRACER ? ["test/support/tracer.js"] : [],
    // Most suites wait on servers and child processes, so more of them run than there are cores. CI would
    // rather be slow than hold a process up for as long as a stall.
    maxWorkers: process.env.CI ? 2 : 4,
    // Beside the full run's builds, a property test can take many times as long as alone.
    testTimeout: 120_000,
    hookTimeout: 90_000,
    // Tests in test/ import the built package, and Node loads it just as it does for a user.
    server: { deps: { external: [/\/dist\/(?!nest\.mjs)/] } },
  },
});
