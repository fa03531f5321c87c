// Tells a server that the app answers by hand from one whose framework the flag cannot see, by who writes its
// responses: a library or a bundle, or a small file of the app's.
import { statSync } from "node:fs";
import {
  type Frame,
  framesOf,
  isAppFrame,
  isForeignFrame,
  type Method,
  patch,
  takeStack,
  type Undo,
} from "@canonlog/core";
import { type HttpUnit, isAssetPath, SettingsPriority } from "@canonlog/http";
import { reportUnseen } from "@canonlog/integrations";
import { isNextRequest } from "@canonlog/next";

const FRAMES = 12;
/** The smallest framework with its server is larger than this. */
const BUNDLE_BYTES = 20_000;

/** `blind`: a framework answers, and no line has had a route yet. `told`: some have, as from a recipe. */
type Verdict = "by hand" | "blind" | "told";

const verdicts = new WeakMap<object, Verdict>();
const warnings = new WeakMap<object, Undo>();

const isUnsettled = (server: object): boolean => (verdicts.get(server) ?? "blind") === "blind";

function isFrameworks(frame: Frame | undefined): boolean {
  if (!frame) return false;
  try {
    return !isAppFrame(frame) || statSync(frame.file).size > BUNDLE_BYTES;
  } catch {
    // A source map names a file that is not on this machine.
    return false;
  }
}

function judge(server: object, unit: HttpUnit, status: number): void {
  const isRouted = unit.settings.priority > SettingsPriority.anyServer || isNextRequest(unit);
  if (isRouted || unit.fields.get("route") !== undefined) {
    verdicts.set(server, "told");
    warnings.get(server)?.();
    return;
  }
  if (!verdicts.has(server))
    verdicts.set(server, isFrameworks(framesOf(takeStack(FRAMES)).find(isForeignFrame)) ? "blind" : "by hand");
  // A refusal, a redirect or a file has no route in any framework.
  const wantsRoute = (status < 300 || status >= 500) && !unit.muted && !isAssetPath(unit.head.path);
  if (verdicts.get(server) !== "blind" || !wantsRoute || warnings.has(server)) return;
  const withdraw = reportUnseen({
    name: "the framework",
    reason: "a server is answered by a library or a bundle that the flag does not know",
    lacks: "the route and the error",
    cure: "Use the framework's adapter or its recipe in the manual, or add the plugin from canonlog/bundler to your bundler.",
  });
  warnings.set(server, withdraw);
}

/** Watches a response, while the verdict on its server may change. */
export function watchAnswer(unit: HttpUnit, res: object): void {
  const { server } = unit;
  if (!server || !isUnsettled(server) || !("writeHead" in res)) return;
  patch(res, "writeHead", (writeHead: Method, self, args) => {
    if (unit.open && isUnsettled(server)) judge(server, unit, Number(args[0]));
    return writeHead.apply(self, args);
  });
}

/** Whether a request may have a route, with a token in it, that canonlog does not know. */
export function mayHideRoute({ server }: HttpUnit): boolean {
  return !server || verdicts.get(server) !== "by hand";
}
