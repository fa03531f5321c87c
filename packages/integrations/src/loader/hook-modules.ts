import { sep } from "node:path";
import { addModuleScanner, installOnce, isNode, isTestSandbox, reportOnce, shared, type Undo } from "@canonlog/core";
import { LibraryCopy } from "../registry.ts";
import { type Found, matcherOf, type Place, type Wanted } from "../wanted.ts";
import { type BundledModule, bundledModules, watchBundled } from "./bundled.ts";
import { appRequire, type CommonJs, commonJsFiles } from "./common-js.ts";
import { nodeLoader } from "./declaration.ts";
import { EsCache, pathOf } from "./es-cache.ts";
import { type EsListener, hasLoaderHooks } from "./es-hooks.ts";
import { sandboxScanner } from "./sandbox-cache.ts";

type Matcher = (path: string) => Place | undefined;

interface Subscription {
  wanted: Wanted;
  /** The last parts of its files' paths. They rule out nearly every file that an app loads. */
  fileNames: string[];
  match: Matcher;
  take(found: Found): void;
}

const state = shared("integrations.loader", () => ({
  subscriptions: new Set<Subscription>(),
  /** All that was ever wanted. It may be wanted again, and a loader hook hears of a module only once. */
  matchers: new Map<string, Matcher>(),
  /** The wanted ES modules that have run, each with its path. */
  namespaces: new Map<unknown, string>(),
  /** What to call when a built-in module is loaded, by its entry in `process.moduleLoadList`. */
  builtIns: new Map<() => void, string>(),
  builtInsSeen: 0,
  hooksSeeAll: false,
  esCache: undefined as EsCache | undefined,
}));

function subscriptionTo(wanted: Wanted, take: Subscription["take"]): Subscription {
  return {
    wanted,
    fileNames: wanted.files.map((file) => file.slice(file.lastIndexOf("/") + 1)),
    match: matcherOf(wanted),
    take,
  };
}

function offer(path: string, exports: unknown, module: CommonJs | undefined, to: Iterable<Subscription>): void {
  const fileName = path.slice(path.lastIndexOf(sep) + 1);
  for (const subscription of to) {
    const place = subscription.fileNames.includes(fileName) && subscription.match(path);
    if (place) subscription.take({ ...place, exports, module });
  }
}

function offerBundled({ package: name, file, version, exports }: BundledModule, to: Iterable<Subscription>): void {
  for (const { wanted, take } of to)
    if (wanted.package === name && wanted.files.includes(file))
      take({ folder: `${name}@${version}`, version, exports, module: undefined, isBundled: true });
}

function offerLoaded(subscription: Subscription): void {
  const [files, to] = [commonJsFiles(), [subscription]];
  for (const path of Object.keys(files)) if (files[path]?.loaded) offer(path, files[path].exports, files[path], to);
  for (const [namespace, path] of state.namespaces) offer(path, namespace, undefined, to);
  for (const module of bundledModules()) offerBundled(module, to);
}

const esListener: EsListener = {
  wants: (path) => [...state.matchers.values()].some((match) => match(path)),
  loaded(path, namespace) {
    // An imported CommonJS file has a namespace too. One that is not loaded yet is an ES module in a `require`.
    const module = commonJsFiles()[path]?.loaded ? commonJsFiles()[path] : undefined;
    if (!module) state.namespaces.set(namespace, path);
    offer(path, module?.exports ?? namespace, module, state.subscriptions);
  },
};

function scanBuiltIns(loaded: string[]): void {
  state.builtInsSeen = loaded.length;
  for (const [found, entry] of state.builtIns) if (loaded.includes(entry) && state.builtIns.delete(found)) found();
}

function watchNodeLoader(): Undo[] {
  const loader = new LibraryCopy(nodeLoader, process.versions.node);
  const { moduleLoadList } = process as unknown as { moduleLoadList: string[] };
  const listsBuiltIns = loader.install("builtIns", moduleLoadList);
  const onCommonJs = (path: string, module: CommonJs): void => offer(path, module.exports, module, state.subscriptions);
  const scanSandbox = isTestSandbox ? sandboxScanner(onCommonJs) : undefined;
  if (!scanSandbox) loader.install("commonJs", onCommonJs);
  state.esCache = undefined;
  const scan = (): void => {
    try {
      scanSandbox?.();
      // Not before the first scan, so that a process that logs nothing is spared the inspector.
      if (!state.esCache && !state.hooksSeeAll && !scanSandbox) {
        state.esCache = new EsCache(esListener);
        loader.install("esCache", state.esCache);
      }
      state.esCache?.scan();
      if (listsBuiltIns && moduleLoadList.length !== state.builtInsSeen) scanBuiltIns(moduleLoadList);
    } catch (error) {
      reportOnce(state, "the loaded modules could not be read", error);
    }
  };
  return [() => loader.uninstall(), addModuleScanner(scan)];
}

function startWatching(): Undo[] {
  // Other runtimes have loaders of their own.
  return [watchBundled((module) => offerBundled(module, state.subscriptions)), ...(isNode ? watchNodeLoader() : [])];
}

/** Has Node's loader hooks tell of ES modules from now on. Unless nothing of the app's has been loaded yet, the fallback is needed too. */
export function useLoaderHooks({ beforeApp }: { beforeApp: boolean }): void {
  if (!isNode || isTestSandbox || !hasLoaderHooks()) return;
  state.hooksSeeAll = new LibraryCopy(nodeLoader, process.versions.node).install("esHooks", esListener) && beforeApp;
}

/** Whether each library is hooked as it loads, and so before the app has used it. */
export function isHookedAtLoad(): boolean {
  return state.hooksSeeAll;
}

/** The paths of the loaded files, as far as they are known, that have this text in them. It is given with `/`. */
export function loadedPaths(part: string): string[] {
  const inPath = part.replaceAll("/", sep);
  const paths = [...Object.keys(commonJsFiles()), ...state.namespaces.values()].filter((path) => path.includes(inPath));
  const urls = state.esCache?.urls().filter((url) => url.includes(part)) ?? [];
  return [...paths, ...urls.flatMap((url) => pathOf(url) ?? [])];
}

/** The loaded copies of some files. */
export function loadedModules(wanted: Wanted): Found[] {
  const all: Found[] = [];
  offerLoaded(subscriptionTo(wanted, (found) => all.push(found)));
  return all;
}

/**
 * Calls `take` once for each copy of some files that is loaded, now or later. It hears of a file as soon as that has
 * run, but by the fallback, of an ES module before the next unit or the end of its `import()`.
 */
export function hookModules(wanted: Wanted, take: (found: Found) => void): Undo {
  const seen = new Set<unknown>();
  const stopWatching = installOnce(state, startWatching);
  const subscription = subscriptionTo(wanted, (found) => {
    if (seen.has(found.exports) || seen.has(found.module)) return;
    // A hook may replace a module's exports.
    seen.add(found.exports).add(found.module ?? found.exports);
    take(found);
  });
  state.subscriptions.add(subscription);
  state.matchers.set(`${wanted.package} ${wanted.files}`, subscription.match);
  state.esCache?.rewind();
  offerLoaded(subscription);
  return () => {
    state.subscriptions.delete(subscription);
    stopWatching();
  };
}

/** The same for one of Node's own modules, before the next unit. */
export function hookBuiltIn(name: string, take: (exports: object) => void): Undo {
  const stopWatching = installOnce(state, startWatching);
  const found = (): void => take(appRequire()(`node:${name}`));
  state.builtIns.set(found, `NativeModule ${name}`);
  state.builtInsSeen = 0;
  return () => {
    state.builtIns.delete(found);
    stopWatching();
  };
}
