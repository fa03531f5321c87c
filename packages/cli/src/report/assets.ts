import { readFileSync } from "node:fs";
import { createRequire } from "node:module";

/** uPlot's file, and after it those that the build puts beside the command. */
export function assets(type: "js" | "css", ...own: string[]): string {
  const { resolve } = createRequire(import.meta.url);
  const names = [`uplot/dist/uPlot${type === "js" ? ".iife" : ""}.min.${type}`, ...own.map((name) => `./${name}`)];
  // A browser hashes a script with its line ends as LF.
  return names.map((name) => readFileSync(resolve(name), "utf8").replaceAll("\r\n", "\n")).join("\n");
}
