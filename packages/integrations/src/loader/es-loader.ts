// Node does not tell which ES modules it has loaded, and its loader hooks hear only of later ones, on Node 20
// from a thread of their own. So the loader itself is read. No public object leads to it, but an
// inspector session, which opens no port and ends at once, shows the variables that a function sees.
import type { Session } from "node:inspector";
import Module from "node:module";
import { builtIn } from "@canonlog/core";

export interface EsJob {
  module?: { getStatus(): number; getNamespace(): unknown };
}

/** The parts that are used, as they are in Node 20 to 26. */
export interface EsLoader {
  loadCache: { keys(): Iterable<string>; get(url: string): EsJob | undefined };
}

interface Remote {
  objectId?: string;
}

interface Answer {
  result?: Remote & { name: string; value?: Remote }[];
  internalProperties?: { name: string; value?: Remote }[];
}

/** The `require` of Node's own modules. An app's has `resolve`. */
type InternalRequire = ((id: string) => { getOrInitializeCascadedLoader?(): EsLoader }) & { resolve?: unknown };

const HANDOVER = "canonlog.handover";

/** Hands over the value of a variable that the function sees. */
function fetchVariable(session: Session, name: string): void {
  const post = (method: string, params: object): Answer => {
    let answer: Answer | undefined;
    // On its own thread, a session answers at once.
    session.post(method, params, (_, result) => {
      answer = result;
    });
    return answer ?? {};
  };
  const inside = (object: Remote | undefined): Answer =>
    post("Runtime.getProperties", { objectId: object?.objectId, ownProperties: true });
  const handover = `globalThis[Symbol.for("${HANDOVER}")]`;
  const fn = post("Runtime.evaluate", { expression: `${handover}.fn`, silent: true }).result;
  const scopes = inside(fn).internalProperties?.find((each) => each.name === "[[Scopes]]")?.value;
  const variable = inside(inside(scopes).result?.[0]?.value).result?.find((each) => each.name === name)?.value;
  const functionDeclaration = `function () { ${handover}.value = this; }`;
  post("Runtime.callFunctionOn", { objectId: variable?.objectId, functionDeclaration, silent: true });
}

/** It throws where the inspector is missing or forbidden, or Node's insides differ. */
export function findEsLoader(): EsLoader {
  const host = globalThis as Record<symbol, unknown>;
  const session = new (builtIn("inspector").Session)();
  session.connect();
  try {
    // Both see the `require` of Node's own modules, unless a tool has put its own function in their place.
    for (const fn of [Module.runMain, Module.createRequire]) {
      const handover: { fn: unknown; value?: InternalRequire } = { fn };
      host[Symbol.for(HANDOVER)] = handover;
      fetchVariable(session, "require");
      if (typeof handover.value !== "function" || handover.value.resolve) continue;
      const loader = handover.value("internal/modules/esm/loader").getOrInitializeCascadedLoader?.();
      if (typeof loader?.loadCache?.keys === "function") return loader;
    }
    throw new TypeError("the inspector does not lead to the loader of ES modules");
  } finally {
    session.disconnect();
    delete host[Symbol.for(HANDOVER)];
  }
}
