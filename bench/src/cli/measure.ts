import { execFileSync } from "node:child_process";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

export const ROOT: string = join(dirname(process.argv[1] as string), "..");
export const CLI: string = join(ROOT, "packages/cli/dist/main.mjs");

export interface Run {
  seconds: number;
  mebibytes: number;
  output: string;
}

export const folder: string = mkdtempSync(join(tmpdir(), "canonlog-bench-"));
process.on("exit", () => rmSync(folder, { recursive: true }));

/** Wall time and peak resident memory, as GNU time sees them. */
export function measure(...command: string[]): Run {
  const report = join(folder, "time");
  const output = execFileSync("time", ["-f", "%e %M", "-o", report, ...command], {
    encoding: "utf8",
    maxBuffer: 1 << 28,
  });
  const [seconds = 0, kibibytes = 0] = readFileSync(report, "utf8").split(" ").map(Number);
  return { seconds, mebibytes: kibibytes / 1024, output };
}
