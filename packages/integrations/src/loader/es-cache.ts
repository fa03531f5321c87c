import { fileURLToPath } from "node:url";
import { isThenable, patch, scanModules, type Undo } from "@canonlog/core";
import type { EsListener } from "./es-hooks.ts";
import { type EsLoader, findEsLoader } from "./es-loader.ts";

// V8's status of a module that has run. The one above it is of a module that threw.
const EVALUATED = 4;

export const pathOf = (url: string): string | undefined =>
  url.startsWith("file:///") ? fileURLToPath(url) : undefined;

/** The fallback for ES modules, which also sees earlier ones: it reads the loader's cache at each scan, and after each `import()`. */
export class EsCache {
  private readonly listener: EsListener;
  private loader: EsLoader | undefined = undefined;
  /** The URLs that have not been looked at, and the wanted ones that have yet to run. */
  private waiting: string[] = [];

  constructor(listener: EsListener) {
    this.listener = listener;
  }

  /** It throws if the loader cannot be reached. */
  open(): Undo[] {
    const loader = findEsLoader();
    const undo = [
      patch(loader.loadCache, "set", (set, cache, args) => {
        this.waiting.push(args[0] as string);
        return set.apply(cache, args);
      }),
      patch(loader, "import", (load, self, args) => {
        const result: unknown = load.apply(self, args);
        // First in line, so that a driver is hooked before the code that asked for it goes on.
        if (isThenable(result)) result.then(scanModules, scanModules);
        return result;
      }),
    ];
    this.loader = loader;
    this.rewind();
    return undo;
  }

  urls(): string[] {
    return [...(this.loader?.loadCache.keys() ?? [])];
  }

  /** For when more is wanted than before. */
  rewind(): void {
    this.waiting = this.urls();
  }

  scan(): void {
    if (this.waiting.length === 0) return;
    for (const url of this.waiting.splice(0)) {
      const path = pathOf(url);
      const job = path && this.listener.wants(path) ? this.loader?.loadCache.get(url) : undefined;
      if (!path || !job) continue;
      const status = job.module?.getStatus() ?? 0;
      if (status < EVALUATED) this.waiting.push(url);
      else if (status === EVALUATED) this.listener.loaded(path, job.module?.getNamespace());
    }
  }
}
