// Each plugin is typed by the few parts of its bundler that it uses, so that none of them is a dependency.
import { readFile } from "node:fs/promises";
import { normalize } from "node:path";
import { fileURLToPath } from "node:url";
import { MAY_BE_WANTED, wantedFile, withHandOver } from "./hand-over.ts";
import { IN_A_PACKAGE, strayMapRemover } from "./stray-maps.ts";

const name = "canonlog";

export interface EsbuildPlugin {
  name: string;
  setup(build: {
    onLoad(
      options: { filter: RegExp; namespace: string },
      load: (args: { path: string }) => Promise<{ contents: string; loader: "js" } | undefined>,
    ): void;
  }): void;
}

/**
 * Lets canonlog hook the drivers, ORMs and frameworks inside an esbuild bundle.
 *
 * @example
 * await build({ entryPoints: ["src/app.ts"], bundle: true, platform: "node", plugins: [esbuildPlugin()] });
 */
export function esbuildPlugin(): EsbuildPlugin {
  return {
    name,
    setup(build) {
      build.onLoad({ filter: MAY_BE_WANTED, namespace: "file" }, async ({ path }) => {
        const contents = wantedFile(path) && (await withHandOver(path, await readFile(path, "utf8")));
        return contents === undefined ? undefined : { contents, loader: "js" };
      });
      const withoutStrayMap = strayMapRemover();
      build.onLoad({ filter: IN_A_PACKAGE, namespace: "file" }, async ({ path }) => {
        const contents = await withoutStrayMap(path);
        return contents === undefined ? undefined : { contents, loader: "js" };
      });
    },
  };
}

export interface RollupPlugin {
  name: string;
  enforce: "pre";
  transform: { order: "pre"; handler(source: string, id: string): Promise<{ code: string; map: null } | undefined> };
}

/**
 * The same for Rollup, Vite and Rolldown.
 *
 * @example
 * export default defineConfig({ plugins: [rollupPlugin()] });
 */
export function rollupPlugin(): RollupPlugin {
  return {
    name,
    // Before the plugin that turns CommonJS into ES modules.
    enforce: "pre",
    transform: {
      order: "pre",
      async handler(source, id) {
        // A leading NUL marks another plugin's made-up module.
        const isCandidate = !id.startsWith("\0") && MAY_BE_WANTED.test(id);
        const code = isCandidate ? await withHandOver(normalize(id), source) : undefined;
        return code === undefined ? undefined : { code, map: null };
      },
    },
  };
}

export interface WebpackPlugin {
  apply(compiler: { options: { module: { rules: unknown[] } } }): void;
}

/**
 * The same for webpack.
 *
 * @example
 * export default { target: "node", plugins: [webpackPlugin()] };
 */
export function webpackPlugin(): WebpackPlugin {
  return {
    apply(compiler) {
      compiler.options.module.rules.push({
        test: (path: string) => MAY_BE_WANTED.test(path) && wantedFile(path) !== undefined,
        enforce: "pre",
        loader: fileURLToPath(new URL("webpack-loader.cjs", import.meta.url)),
      });
    },
  };
}
