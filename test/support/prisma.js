import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { cleanEnv, run, TEST_DIR } from "./child.js";

/** Generates the client of `fixtures/schema.prisma`, in a folder of this test's own, and returns its path. */
export async function generatePrisma() {
  const folder = mkdtempSync(join(TEST_DIR, "node_modules/.generated-prisma-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const schema = join(folder, "schema.prisma");
  writeFileSync(schema, readFileSync(join(TEST_DIR, "fixtures/schema.prisma")));
  const env = { ...cleanEnv, PRISMA_SCHEMA_ENGINE_BINARY: "/bin/true", CHECKPOINT_DISABLE: "1" };
  await run("node_modules/.bin/prisma", ["generate", "--schema", schema], { cwd: TEST_DIR, env });
  return join(folder, "client/index.js");
}

export async function prismaClient() {
  return createRequire(import.meta.url)(await generatePrisma()).PrismaClient;
}
