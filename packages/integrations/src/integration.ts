/** All that canonlog knows of one library, or of one part of Node. `docs/patches.md` shows these declarations. */
export interface Integration<HookName extends string = string> {
  /** As in `log.status().integrations`. */
  name: string;
  /** The package that has the hooks' files, if it has another name. */
  package?: string;
  /** Turns that package's version into the library's. */
  versionOf?(packageVersion: string): string;
  /** The oldest and the newest supported version, each a major or a minor one. Any other is tried too, and judged by its checks. */
  versions: { from: string; to: string };
  /** Its name in `log.status().counted`, if its calls are counted. */
  countedAs?: string;
  /** Puts its fields on every line, while a hook that is not optional is in place. */
  meter?: { activate(): () => void };
  /** Files that its hooks look up among the loaded ones. A bundler's plugin hands these over too. */
  alsoReads?: readonly string[];
  /** Whether a socket is this driver's, for a bundle that has another driver of the same database in it. */
  ownsSocket?: (socket: object) => boolean;
  hooks: Record<HookName, Hook>;
}

/** One place at which a library is patched or read. Its target is a file's exports, or what the code that meets it has. */
export interface Hook {
  /** The files whose exports are the target, from the package's folder. */
  files?: readonly string[];
  /** The module of Node's whose exports are the target. */
  builtIn?: string;
  /** What it patches or reads. */
  touches: string;
  /** Completes "Lines will lack". */
  lacks: string;
  /** A sentence. By default, it is to use a supported version. */
  cure?: string;
  /** The library's other hooks work without it, so its failure makes the state `partial`. */
  optional?: boolean;
  /** Without it libraries cannot be found, so its failure makes the state `unseen`. */
  findsLibraries?: boolean;
  /** Says what is wrong with the target, if anything. Besides, `patch` throws if the method is missing or cannot be replaced. */
  check?(target: never): string | undefined;
  /** If it throws, each `patch`, `installOnce` and `undoOnFailure` that it has called is undone. */
  install?(target: never, context: HookContext<never>): (() => void)[];
}

export interface HookContext<Options = undefined> {
  version: string | undefined;
  /** Of a CommonJS file: its entry in `require.cache`. */
  module?: { exports: unknown } | undefined;
  /** What was given to `watchFor`. */
  options: Options;
}

/** The package that has a library's files. */
export function packageNameOf(integration: Integration): string {
  return integration.package ?? integration.name;
}

/** For a `check`: names the methods that `value` does not have. */
export function missingMethods(label: string, value: unknown, ...names: string[]): string | undefined {
  const missing = names.filter((name) => typeof (value as Record<string, unknown> | undefined)?.[name] !== "function");
  return missing.length > 0 ? `${label} has no ${missing.join(", ")}` : undefined;
}
