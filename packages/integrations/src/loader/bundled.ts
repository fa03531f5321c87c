// A bundle's modules never pass Node's loader. The bundler's plugin ends each wanted file with a few lines, which
// add it to a global list. They import nothing, so it does not matter whether canonlog is in the bundle, or loaded first.
import { framesOf, type Undo } from "@canonlog/core";

/** The number changes when an entry does. */
const LIST = "canonlog.bundled.1";

export interface BundledFile {
  package: string;
  /** From the package's folder, with `/`. */
  file: string;
  version: string;
}

export interface BundledModule extends BundledFile {
  exports: unknown;
  /** Its stack shows the bundle's file, or with a source map the module's own. */
  place: Error;
}

type List = BundledModule[] & { added?: ((module: BundledModule) => void) | undefined };

const host = globalThis as Record<symbol, List | undefined>;

/** The code that hands a file over. `exports` is the expression for its exports. */
export function handOverCode(file: BundledFile, exports: string): string {
  return `{
  const canonlog$list = (globalThis[Symbol.for("${LIST}")] ??= []);
  const canonlog$module = { ...${JSON.stringify(file)}, exports: ${exports}, place: new globalThis.Error() };
  canonlog$list.push(canonlog$module);
  canonlog$list.added?.(canonlog$module);
}`;
}

export function bundledModules(): readonly BundledModule[] {
  return host[Symbol.for(LIST)] ?? [];
}

export function watchBundled(added: (module: BundledModule) => void): Undo {
  const list = host[Symbol.for(LIST)] ?? [];
  host[Symbol.for(LIST)] = Object.assign(list, { added });
  return () => void Object.assign(list, { added: undefined });
}

const files = new WeakMap<BundledModule, string | undefined>();

/** Whether a stack's file is a bundle that has libraries in it, which no source map tells apart from the app. */
export function isUnmappedBundle(file: string): boolean {
  return bundledModules().some((module) => {
    if (!files.has(module)) files.set(module, framesOf(String(module.place.stack))[0]?.file);
    return files.get(module) === file;
  });
}
