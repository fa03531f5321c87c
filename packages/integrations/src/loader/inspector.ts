// An inspector session on the process's own thread opens no port, and answers at once.
import { builtIn } from "@canonlog/core";

interface Remote {
  objectId?: string;
}

interface Answer {
  result?: Remote & { name: string; value?: Remote }[];
  internalProperties?: { name: string; value?: Remote }[];
  objects?: Remote;
}

type Post = (method: string, params: object) => Answer;

const HANDOVER = "canonlog.handover";

/** Returns the object that `find` reaches from `start`. It throws where the inspector is missing or forbidden. */
function inspectFrom(start: unknown, find: (post: Post, start: Remote | undefined) => Remote | undefined): unknown {
  const session = new (builtIn("inspector").Session)();
  session.connect();
  const post: Post = (method, params) => {
    let answer: Answer | undefined;
    session.post(method, params, (_, result) => {
      answer = result;
    });
    return answer ?? {};
  };
  const host = globalThis as Record<symbol, unknown>;
  const handover: { start: unknown; found?: unknown } = { start };
  const name = `globalThis[Symbol.for("${HANDOVER}")]`;
  host[Symbol.for(HANDOVER)] = handover;
  try {
    const found = find(post, post("Runtime.evaluate", { expression: `${name}.start`, silent: true }).result);
    const functionDeclaration = `function () { ${name}.found = this; }`;
    post("Runtime.callFunctionOn", { objectId: found?.objectId, functionDeclaration, silent: true });
    return handover.found;
  } finally {
    session.disconnect();
    delete host[Symbol.for(HANDOVER)];
  }
}

/** The value of a variable that the function sees. */
export function variableOf(fn: unknown, name: string): unknown {
  return inspectFrom(fn, (post, start) => {
    const inside = (object: Remote | undefined): Answer =>
      post("Runtime.getProperties", { objectId: object?.objectId, ownProperties: true });
    const scopes = inside(start).internalProperties?.find((each) => each.name === "[[Scopes]]")?.value;
    return inside(inside(scopes).result?.[0]?.value).result?.find((each) => each.name === name)?.value;
  });
}

/** All objects that inherit from `prototype`. It collects garbage and walks the heap, so it is for a start-up only. */
export function objectsInHeap(prototype: object): unknown[] {
  const found = inspectFrom(
    prototype,
    (post, start) => post("Runtime.queryObjects", { prototypeObjectId: start?.objectId }).objects,
  );
  if (!Array.isArray(found)) throw new TypeError("the inspector does not search the heap");
  return found;
}
