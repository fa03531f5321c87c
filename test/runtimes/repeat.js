import { join } from "node:path";
import { cleanEnv, ROOT, run } from "../support/child.js";

/** Runs some suites in a Vitest of their own, and resolves to how many tests passed. An error has only the failures. */
export async function repeat(node, suites, env) {
  const args = [join(ROOT, "node_modules/vitest/vitest.mjs"), "run", "--reporter=dot", ...suites];
  const { stdout } = await run(node, args, { cwd: ROOT, env: { ...cleanEnv, NO_COLOR: "1", ...env } }).catch(
    (error) => {
      const failures = error.stderr?.search(/^⎯+ (Failed|Unhandled) /m) ?? -1;
      throw failures < 0 ? error : new Error(error.stderr.slice(failures));
    },
  );
  return Number(/Tests +(\d+) passed/.exec(stdout)?.[1]);
}
