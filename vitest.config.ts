import { defineConfig } from "vitest/config";

export default defineConfig({
  resolve: {
    alias: [
      { find: /^@canonlog\/(\w+)$/, replacement: `${import.meta.dirname}/packages/$1/src/index.ts` },
      // As in the build.
      { find: "nanoid", replacement: `${import.meta.dirname}/node_modules/nanoid/index.browser.js` },
    ],
  },
  test: {
    include: ["{packages,examples,test}/**/*.test.{ts,js}"],
    setupFiles: process.env.TRACER ? ["test/support/tracer.js"] : [],
    testTimeout: 30_000,
    hookTimeout: 90_000,
    // Tests in test/ import the built package, and Node loads it just as it does for a user.
    server: { deps: { external: [/\/dist\//] } },
  },
});
