import { readFileSync } from "node:fs";
import { basename, join, sep } from "node:path";

/** Some files of a package, in whichever copy of it. */
export interface Wanted {
  package: string;
  /** From the package's folder, with `/`. */
  files: readonly string[];
}

/** One loaded copy of such a file. */
export interface Found {
  exports: unknown;
  version: string;
  /** Of a copy in a bundle, it is only a name. */
  folder: string;
  isBundled?: true;
  /** Of a CommonJS file: its entry in `require.cache`. */
  module: { exports: unknown } | undefined;
}

export type Place = Pick<Found, "version" | "folder">;

export function manifestOf(folder: string): { name?: unknown; version?: unknown } {
  try {
    return JSON.parse(readFileSync(join(folder, "package.json"), "utf8")) ?? {};
  } catch {
    return {};
  }
}

/** Returns the function that tells in which copy of the package a path is one of the files. */
export function matcherOf(wanted: Wanted): (path: string) => Place | undefined {
  const endings = wanted.files.map((file) => sep + file.replaceAll("/", sep));
  // An alias, such as `pg-old`, is a folder of another name. This spares reading the manifest of every `index.js`.
  const hints = wanted.package.match(/\w+/g)?.map((word) => word.slice(0, 4)) ?? [];
  return (path) => {
    for (const ending of endings) {
      if (!path.endsWith(ending)) continue;
      const folder = path.slice(0, -ending.length);
      if (!hints.some((hint) => basename(folder).includes(hint))) continue;
      const { name, version } = manifestOf(folder);
      if (name === wanted.package) return { folder, version: String(version) };
    }
    return undefined;
  };
}
