// The ways to a library: the loader finds it, or an adapter or an explicit call has it in hand.
import { sep } from "node:path";
import { type Undo, undoOnFailure } from "@canonlog/core";
import { type Integration, packageNameOf } from "./integration.ts";
import { bundledModules } from "./loader/bundled.ts";
import { hookBuiltIn, hookModules, loadedPaths } from "./loader/hook-modules.ts";
import { LibraryCopy } from "./registry.ts";
import { manifestOf } from "./wanted.ts";

const versionsByFolder = new Map<string, unknown>();

/** The version of the package, if all loaded copies have the same. */
function loadedVersion(integration: Integration): string | undefined {
  if (integration.name.startsWith("node:")) return process.versions.node;
  const packageName = packageNameOf(integration);
  const part = `/node_modules/${packageName}/`;
  const folderOf = (path: string): string => path.slice(0, path.lastIndexOf(part.replaceAll("/", sep)) + part.length);
  const folders = [...new Set(loadedPaths(part).map(folderOf))];
  for (const folder of folders)
    if (!versionsByFolder.has(folder)) versionsByFolder.set(folder, manifestOf(folder).version);
  const bundled = bundledModules().flatMap((each) => (each.package === packageName ? each.version : []));
  const [version, ...others] = new Set([...folders.map((folder) => versionsByFolder.get(folder)), ...bundled]);
  return typeof version === "string" && others.length === 0 ? version : undefined;
}

function copyOf(integration: Integration, version: string | undefined = loadedVersion(integration)): LibraryCopy {
  return new LibraryCopy(integration, version);
}

/**
 * Installs the named hooks, each on its target. A failure is rolled back and reported, and never thrown.
 * It looks the version up, so it is not for each request.
 */
export function install<Name extends string>(
  integration: Integration<Name>,
  targets: Partial<Record<NoInfer<Name>, unknown>>,
  { version, options }: { version?: string | undefined; options?: unknown } = {},
): Undo {
  const copy = copyOf(integration, version);
  for (const [name, target] of Object.entries(targets)) copy.install(name, target, { options });
  return undoOnFailure(() => copy.uninstall());
}

/** Lists a library as counted through its diagnostics channels. */
export function noteChannel(integration: Integration<"channel">): Undo {
  const copy = new LibraryCopy(integration, undefined, { source: "channel" });
  copy.install("channel", undefined);
  return () => copy.uninstall();
}

const checked = new WeakSet<object>();

/** For a hook that only reads, and is met at each call: its first target stands for all. */
export function checkOnce<Name extends string>(
  integration: Integration<Name>,
  name: NoInfer<Name>,
  target: unknown,
  version?: string,
): void {
  if (checked.has(integration.hooks[name])) return;
  checked.add(integration.hooks[name]);
  copyOf(integration, version).install(name, target);
}

/** Installs the hooks that name files or a built-in module, on each copy that is loaded, now or later. It loads none. */
export function watchFor<Name extends string>(
  integration: Integration<Name>,
  { options, only }: { options?: unknown; only?: NoInfer<Name>[] } = {},
): Undo {
  const copies = new Map<string, LibraryCopy>();
  const copyIn = (folder: string, version: string, isBundled?: true): LibraryCopy => {
    const origin = isBundled ? ({ source: "bundle" } as const) : ({ source: "loader", folder: folder + sep } as const);
    if (!copies.has(folder)) copies.set(folder, new LibraryCopy(integration, version, origin));
    return copies.get(folder) as LibraryCopy;
  };
  const watches = (only ?? (Object.keys(integration.hooks) as Name[])).flatMap((name) => {
    const { files, builtIn } = integration.hooks[name];
    if (builtIn)
      return hookBuiltIn(builtIn, (exports) => copyIn(builtIn, process.versions.node).install(name, exports));
    if (!files) return [];
    return hookModules(
      { package: packageNameOf(integration), files },
      ({ folder, version, exports, module, isBundled }) =>
        copyIn(folder, version, isBundled).install(name, exports, { module, options }),
    );
  });
  return undoOnFailure(() => {
    for (const stop of watches) stop();
    for (const copy of copies.values()) copy.uninstall();
  });
}
