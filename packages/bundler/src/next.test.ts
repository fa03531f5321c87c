import { expect, it } from "vitest";
import { withCanonlog } from "./next.ts";

it("keeps the app's own settings, and leaves out what the app transpiles", () => {
  const given = { output: "standalone", serverExternalPackages: ["sharp", "pg"], transpilePackages: ["drizzle-orm"] };
  const { serverExternalPackages: names, ...rest } = withCanonlog(Object.freeze(given));
  expect(rest).toEqual({ output: "standalone", transpilePackages: ["drizzle-orm"] });
  expect(names).toEqual(expect.arrayContaining(["sharp", "pg", "postgres", "mysql2", "ioredis", "redis", "canonlog"]));
  expect([names.includes("drizzle-orm"), new Set(names).size]).toEqual([false, names.length]);
});

it("takes a function or a promise, as Next.js does", async () => {
  const extended = { env: "build", serverExternalPackages: expect.arrayContaining(["postgres"]) };
  expect(await withCanonlog(async (phase: string) => ({ env: phase }))("build")).toEqual(extended);
  expect(await withCanonlog(Promise.resolve({ env: "build" }))).toEqual(extended);
});

it("refuses anything else", () => {
  expect(() => withCanonlog("standalone" as never)).toThrow(/withCanonlog: nextConfig must be an object or a function/);
});
