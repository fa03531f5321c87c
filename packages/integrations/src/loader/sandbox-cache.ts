import { type CommonJs, commonJsFiles } from "./common-js.ts";

/** A test runner's sandbox has a loader of its own, with no hook. Returns the function that looks for new files in its cache. */
export function sandboxScanner(loaded: (path: string, module: CommonJs) => void): () => void {
  const seen = new WeakSet<CommonJs>();
  return () => {
    const files = commonJsFiles();
    for (const path of Object.keys(files)) {
      const module = files[path];
      if (!module?.loaded || seen.has(module)) continue;
      seen.add(module);
      loaded(path, module);
    }
  };
}
