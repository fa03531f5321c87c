import { fileURLToPath } from "node:url";
import { isThenable, patch, type Undo } from "@canonlog/core";
import { type EsLoader, findEsLoader } from "./es-loader.ts";

// V8's status of a module that has run. The one above it is of a module that threw.
const EVALUATED = 4;

interface Listener {
  /** An `import()` has ended. */
  imported(): void;
  wants(path: string): boolean;
  loaded(path: string, namespace: unknown): void;
}

/** Tells of the ES modules that have run. It looks only when it is asked to, and after each `import()`. */
export class EsModules {
  private readonly listener: Listener;
  private loader: EsLoader | undefined = undefined;
  private undo: Undo[] | undefined = undefined;
  /** The URLs that have not been looked at, and the wanted ones that have yet to run. */
  private waiting: string[] = [];

  constructor(listener: Listener) {
    this.listener = listener;
  }

  private start(): Undo[] {
    const loader = findEsLoader();
    if (!loader) return [];
    this.loader = loader;
    this.lookAgain();
    return [
      patch(loader.loadCache, "set", (set, cache, args) => {
        this.waiting.push(args[0] as string);
        return set.apply(cache, args);
      }),
      patch(loader, "import", (load, self, args) => {
        const result: unknown = load.apply(self, args);
        // First in line, so that a driver is hooked before the code that asked for it goes on.
        const look = (): void => this.listener.imported();
        if (isThenable(result)) result.then(look, look);
        return result;
      }),
    ];
  }

  /** For when more is wanted than before. */
  lookAgain(): void {
    this.waiting = [...(this.loader?.loadCache.keys() ?? [])];
  }

  look(): void {
    this.undo ??= this.start();
    if (this.waiting.length === 0) return;
    for (const url of this.waiting.splice(0)) {
      const path = url.startsWith("file:///") ? fileURLToPath(url) : undefined;
      const job = path && this.listener.wants(path) ? this.loader?.loadCache.get(url) : undefined;
      if (!path || !job) continue;
      const status = job.module?.getStatus() ?? 0;
      if (status < EVALUATED) this.waiting.push(url);
      else if (status === EVALUATED) this.listener.loaded(path, job.module?.getNamespace());
    }
  }

  stop(): void {
    for (const undo of this.undo ?? []) undo();
  }
}
