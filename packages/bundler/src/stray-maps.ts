// Some packages' source maps name files outside the package, as TypeORM's do. esbuild copies those names into the
// bundle's map, where the library's frames would pass for the app's.
import { readFile } from "node:fs/promises";
import { dirname, resolve, sep } from "node:path";

const MAP_COMMENT = /^\/\/# sourceMappingURL=(.+)$/m;
const PACKAGE_FOLDER = /^.*[\\/]node_modules[\\/](?:@[^\\/]+[\\/])?[^\\/]+/;

export const IN_A_PACKAGE: RegExp = /[\\/]node_modules[\\/].*\.[cm]?js$/;

async function leavesFolder(folder: string, mapPath: string): Promise<boolean> {
  try {
    const { sourceRoot, sources } = JSON.parse(await readFile(mapPath, "utf8"));
    const [first]: string[] = sources;
    return !resolve(dirname(mapPath), sourceRoot ?? "", first ?? "").startsWith(folder + sep);
  } catch {
    // The map is missing or inline. esbuild deals with that as usual.
    return false;
  }
}

/** Returns the function that gives a package's file without such a map, or `undefined` if its maps are sound. */
export function strayMapRemover(): (path: string) => Promise<string | undefined> {
  /** A package's first map speaks for all. */
  const verdicts = new Map<string, Promise<boolean>>();
  return async (path) => {
    const folder = PACKAGE_FOLDER.exec(path)?.[0];
    if (!folder || (await verdicts.get(folder)) === false) return undefined;
    const source = await readFile(path, "utf8");
    const mapName = MAP_COMMENT.exec(source)?.[1]?.trim();
    if (mapName === undefined) return undefined;
    if (!verdicts.has(folder)) verdicts.set(folder, leavesFolder(folder, resolve(dirname(path), mapName)));
    return (await verdicts.get(folder)) ? source.replace(MAP_COMMENT, "") : undefined;
  };
}
