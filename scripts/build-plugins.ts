// What the build does to its output.
import { readFileSync } from "node:fs";
import { posix, relative, resolve, sep } from "node:path";
import { decode, encode } from "@jridgewell/sourcemap-codec";
import type { Rolldown } from "tsdown";

const PAST_ASCII = /[\x80-\uffff]/g;
const ESCAPE_GROWTH = "\\u0000".length - 1;

interface SourceMap {
  sources: string[];
  mappings: string;
}

/** Changes the source map of each file of code. */
function forEachMap(files: Rolldown.OutputBundle, change: (map: SourceMap, chunk: Rolldown.OutputChunk) => void): void {
  for (const chunk of Object.values(files)) {
    const file = files[`${chunk.fileName}.map`];
    if (chunk.type !== "chunk" || file?.type !== "asset") continue;
    const map = JSON.parse(String(file.source)) as SourceMap;
    change(map, chunk);
    file.source = JSON.stringify(map);
  }
}

/** One character past ASCII makes Node decode a whole file slowly, and keep it in twice the memory. */
export const asciiOnly: Rolldown.Plugin = {
  name: "ascii-only",
  generateBundle(_, files) {
    forEachMap(files, (map, { code }) => {
      const [lines, mappings] = [code.split("\n"), decode(map.mappings)];
      mappings.forEach((segments, i) => {
        const wide = Array.from(lines[i]?.matchAll(PAST_ASCII) ?? [], ({ index }) => index);
        for (const segment of segments) segment[0] += ESCAPE_GROWTH * wide.filter((at) => at < segment[0]).length;
      });
      map.mappings = encode(mappings);
    });
    const escaped = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
    for (const file of Object.values(files))
      if (file.type === "chunk" && /\.[cm]js$/.test(file.fileName)) file.code = file.code.replace(PAST_ASCII, escaped);
  },
};

/**
 * Points the maps to one copy of each source, in `dist/sources`. canonlog tells its own frames from the app's by the
 * folder `dist`, so a mapped frame must be in it too.
 */
export const shippedSources: Rolldown.Plugin = {
  name: "shipped-sources",
  generateBundle({ dir = "dist" }, files) {
    const paths = new Map<string, string>();
    forEachMap(files, (map, { fileName }) => {
      const folder = posix.dirname(fileName);
      map.sources = map.sources.map((source) => {
        const path = resolve(dir, folder, source);
        const inProject = relative(".", path).replaceAll(sep, "/");
        const shipped = `sources/${inProject.replace(/^.*node_modules\/|^packages\/([^/]+\/)src\//, "$1")}`;
        paths.set(shipped, path);
        return posix.relative(folder, shipped);
      });
    });
    // The types get a link to a map too, though they have none.
    for (const file of Object.values(files))
      if (file.type === "chunk" && /\.d\.[cm]ts$/.test(file.fileName))
        file.code = file.code.replace(/\n?\/\/# sourceMappingURL=\S+\s*$/, "\n");
    for (const [fileName, path] of paths) this.emitFile({ type: "asset", fileName, source: readFileSync(path) });
  },
};
