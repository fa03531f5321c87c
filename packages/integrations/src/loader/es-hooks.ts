// Node's public way to ES modules. A hook sees a module's text but not its exports, so a wanted module gets one
// more line at its end, which hands them over.
import Module from "node:module";
import { fileURLToPath } from "node:url";
import type { Undo } from "@canonlog/core";

interface Loaded {
  format?: string | null;
  source?: string | ArrayBuffer | Uint8Array | null;
}
type Load = (url: string, context: object, next: (url: string, context: object) => Loaded) => Loaded;

export interface EsListener {
  wants(path: string): boolean;
  loaded(path: string, namespace: unknown): void;
}

const RECEIVER = "canonlog.moduleLoaded.3";
const { registerHooks } = Module as { registerHooks?(hooks: { load: Load }): { deregister(): void } };

/** Before these versions, any `load` hook breaks imports of CommonJS beside a loader of `module.register`. */
const FIRST_SOUND: Record<number, [minor: number, patch: number]> = { 22: [22, 3], 24: [11, 1], 25: [1, 0] };

export function hasLoaderHooks(): boolean {
  const [major = 0, minor = 0, patch = 0] = process.versions.node.split(".").map((part) => Number.parseInt(part, 10));
  const [soundMinor, soundPatch] = FIRST_SOUND[major] ?? [major > 25 ? 0 : Infinity, 0];
  return registerHooks !== undefined && (minor > soundMinor || (minor === soundMinor && patch >= soundPatch));
}

/** Tells of each wanted ES module that is loaded from now on, as soon as it has run. */
export function watchEsLoads(listener: EsListener): Undo {
  Object.defineProperty(globalThis, Symbol.for(RECEIVER), { value: listener.loaded, configurable: true });
  const load: Load = (url, context, next) => {
    const loaded = next(url, context);
    if (loaded.format !== "module" || !loaded.source || !url.startsWith("file:///")) return loaded;
    const path = fileURLToPath(url);
    if (!listener.wants(path)) return loaded;
    const text = typeof loaded.source === "string" ? loaded.source : new TextDecoder().decode(loaded.source);
    const handOver = `globalThis[Symbol.for("${RECEIVER}")]?.(${JSON.stringify(path)}, canonlog$self);`;
    return { ...loaded, source: `${text}\n;import * as canonlog$self from ${JSON.stringify(url)}; ${handOver}\n` };
  };
  const hooks = registerHooks?.({ load });
  return () => hooks?.deregister();
}
