import { cpSync, mkdirSync, readdirSync, realpathSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { ROOT, TEST_DIR } from "../support/child.js";

/** Gives a project the packages of one of `test/versions`, or else those of the tests, and a copy of canonlog that finds its peers among them. */
export function install(cwd, stack) {
  const [from, to] = [join(TEST_DIR, stack ? `versions/${stack}` : "", "node_modules"), join(cwd, "node_modules")];
  mkdirSync(join(to, "canonlog/node_modules"), { recursive: true });
  for (const name of readdirSync(from))
    if (!name.startsWith(".") && name !== "canonlog") symlinkSync(realpathSync(join(from, name)), join(to, name));
  for (const part of ["package.json", "dist"])
    cpSync(join(ROOT, part), join(to, "canonlog", part), { recursive: true });
  for (const name of ["on-finished", "fastify-plugin"])
    symlinkSync(realpathSync(join(ROOT, "node_modules", name)), join(to, "canonlog/node_modules", name));
  return cwd;
}
