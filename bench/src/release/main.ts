// The CPU per request of this checkout, beside that of a commit. Arguments: the commit, then frameworks if not all.
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { cpuPerRequest } from "../cost/requests.ts";
import { ratioOf, show, spreadOf } from "../statistics.ts";

const [commit, ...picked] = process.argv.slice(2);
if (!commit || commit.startsWith("-")) {
  console.error("usage: npm run bench:release -- COMMIT [express] [fastify] [hono]");
  process.exit(2);
}
const root = dirname(dirname(process.argv[1] as string));
const folder = mkdtempSync(join(tmpdir(), "canonlog-bench-"));
try {
  const archive = execFileSync("git", ["archive", commit], { cwd: root, maxBuffer: 2 ** 28 });
  execFileSync("tar", ["-x"], { cwd: folder, input: archive });
  // The root still lists nanoid, which the builds of earlier commits need.
  symlinkSync(join(root, "node_modules"), join(folder, "node_modules"));
  execFileSync("npm", ["run", "--silent", "build"], { cwd: folder });
  const other = pathToFileURL(join(folder, "dist")).href;

  console.log(`Node ${process.versions.node}. Medians, with quartiles in brackets.\n`);
  console.log(`| framework | checkout ÷ ${commit} | µs, checkout | µs, ${commit} |\n|---|---|---|---|`);
  for (const framework of picked.length > 0 ? picked : ["express", "fastify", "hono"]) {
    const [ours = [], theirs = []] = (await cpuPerRequest(framework, ["canonlog", other])).values();
    const cells = [show(ratioOf(ours, theirs), 3), show(spreadOf(ours), 1), show(spreadOf(theirs), 1)];
    console.log(`| ${framework} | ${cells.join(" | ")} |`);
  }
} finally {
  rmSync(folder, { recursive: true, force: true });
}
