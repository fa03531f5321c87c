import { sep } from "node:path";
import { beforeUnit, installOnce, reportOnce, shared, type Undo } from "@canonlog/core";
import { appRequire, type CommonJs, commonJsFiles, watchCommonJs } from "./common-js.ts";
import { EsModules } from "./es-modules.ts";
import { type Found, matcherOf, type Place, type Wanted } from "./wanted.ts";

type Hook = (found: Found) => Undo | undefined;

interface Subscription {
  /** The last parts of its files' paths. They rule out nearly every file that an app loads. */
  fileNames: string[];
  match(path: string): Place | undefined;
  take(found: Found): void;
}

const state = shared("modules", () => ({
  subscriptions: new Set<Subscription>(),
  /** What to call when a built-in module is loaded, by its entry in `process.moduleLoadList`. */
  builtIns: new Map<() => void, string>(),
  builtInsSeen: 0,
  esModules: undefined as EsModules | undefined,
}));

function subscriptionTo(wanted: Wanted, take: Subscription["take"]): Subscription {
  return {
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

function offerLoaded(subscription: Subscription): void {
  const [files, to] = [commonJsFiles(), [subscription]];
  for (const path of Object.keys(files)) if (files[path]?.loaded) offer(path, files[path].exports, files[path], to);
}

function lookForBuiltIns(loaded: string[]): void {
  state.builtInsSeen = loaded.length;
  for (const [found, entry] of state.builtIns) if (loaded.includes(entry) && state.builtIns.delete(found)) found();
}

function startWatching(): Undo[] {
  const { subscriptions } = state;
  const { moduleLoadList = [] } = process as { moduleLoadList?: string[] };
  const esModules = new EsModules({
    imported: () => beforeUnit.look?.(),
    wants: (path) => [...subscriptions].some((subscription) => subscription.match(path)),
    loaded(path, namespace) {
      const module = commonJsFiles()[path];
      offer(path, module?.exports ?? namespace, module, subscriptions);
    },
  });
  state.esModules = esModules;
  beforeUnit.look = () => {
    try {
      esModules.look();
      if (moduleLoadList.length !== state.builtInsSeen) lookForBuiltIns(moduleLoadList);
    } catch (error) {
      reportOnce(state, "the loaded modules could not be read", error);
    }
  };
  const stop = (): void => {
    esModules.stop();
    beforeUnit.look = undefined;
  };
  return [stop, watchCommonJs((path, module) => offer(path, module.exports, module, subscriptions))];
}

/** The loaded copies of some CommonJS files. */
export function loadedModules(wanted: Wanted): Found[] {
  const all: Found[] = [];
  offerLoaded(subscriptionTo(wanted, (found) => all.push(found)));
  return all;
}

/**
 * Calls `hook` once for each copy of some files that is loaded, now or later. It loads none. A CommonJS
 * file is hooked as soon as it has run, and an ES module before the next unit or the end of its `import()`.
 * If `hook` throws, that is reported.
 */
export function hookModules(wanted: Wanted, hook: Hook): Undo {
  const seen = new Set<unknown>();
  const undo: (Undo | undefined)[] = [installOnce(state, startWatching)];
  const subscription = subscriptionTo(wanted, (found) => {
    if (seen.has(found.module ?? found.exports)) return;
    seen.add(found.module ?? found.exports);
    try {
      undo.push(hook(found));
    } catch (error) {
      reportOnce(state, `${wanted.package} ${found.version} is not supported, so lines lack what it does`, error);
    }
  });
  state.subscriptions.add(subscription);
  state.esModules?.lookAgain();
  offerLoaded(subscription);
  return () => {
    state.subscriptions.delete(subscription);
    for (const step of undo.splice(0)) step?.();
  };
}

/** The same for one of Node's own modules, before the next unit. */
export function hookBuiltIn(name: string, hook: (exports: object) => Undo): Undo {
  const undo = [installOnce(state, startWatching)];
  const found = (): void => void undo.push(hook(appRequire()(`node:${name}`)));
  state.builtIns.set(found, `NativeModule ${name}`);
  state.builtInsSeen = 0;
  return () => {
    state.builtIns.delete(found);
    for (const step of undo.splice(0)) step();
  };
}
