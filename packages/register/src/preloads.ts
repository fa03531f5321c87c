import { env } from "@canonlog/core";

/** Whether Node loads the flag's file before any other. An `import` of it in the app runs when the app's modules are loaded. */
export function isFirstPreload(): boolean {
  const options = `${env("NODE_OPTIONS") ?? ""} ${process.execArgv.join(" ")}`;
  // Node runs each `--require` before any `--import`.
  const [, first = ""] =
    /(?:^|\s)(?:-r|--require)[=\s]+(\S+)/.exec(options) ?? /(?:^|\s)--import[=\s]+(\S+)/.exec(options) ?? [];
  return /\bcanonlog[\\/]+(?:dist[\\/]+)?register\b/.test(first);
}
