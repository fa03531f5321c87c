// Where a driver cannot be patched, as in a bundle with no plugin, its diagnostics channels can stand in.
import { bindChannelToScope, currentScope, listenOn, type Undo } from "@canonlog/core";
import { hookedCopies, type Integration, noteChannel, onHooksChange } from "@canonlog/integrations";
import type { Observer } from "../observe.ts";

export interface ChannelUse {
  /** The driver has shown itself, and is counted from now on. */
  seen(): void;
  /** It does something that its channels do not show truly. It is counted no more, and so reported as unseen. */
  giveUp(): void;
}

/**
 * Listens while no copy of the driver is patched. So nothing is counted twice, and a patched driver is spared
 * the work of publishing.
 */
export function countByChannel(integration: Integration<"channel">, listen: (use: ChannelUse) => Undo[]): Undo {
  let steps: Undo[] | undefined;
  let [isSeen, isOver] = [false, false];
  const update = (): void => {
    const isPatched = hookedCopies().some(
      (copy) => copy.integration.name === integration.name && copy.source !== "channel",
    );
    if (!isPatched && !isOver) steps ??= listen({ seen, giveUp });
    else if (steps) {
      const undone = steps;
      [steps, isSeen] = [undefined, false];
      for (const undo of undone) undo();
    }
  };
  function seen(): void {
    if (isSeen) return;
    isSeen = true;
    steps?.push(noteChannel(integration));
  }
  function giveUp(): void {
    isOver = true;
    update();
  }
  const stopWatching = onHooksChange(update);
  update();
  return () => {
    stopWatching();
    giveUp();
  };
}

/** What a tracing channel publishes of one call. */
export interface Traced {
  error?: unknown;
  result?: unknown;
}

/** Calls `start` in the context of each call of a tracing channel, and tells what that returns of the answer. */
export function watchCalls<Call extends Traced>(name: string, start: (call: Call) => Observer | undefined): Undo[] {
  const ends = new WeakMap<Call, Observer | undefined>();
  const end = (call: Call): void => {
    if ("error" in call) ends.get(call)?.fail(call.error);
    else ends.get(call)?.done(call.result);
    ends.delete(call);
  };
  return [
    listenOn(`tracing:${name}:start`, (call: Call) => void ends.set(call, start(call))),
    listenOn(`tracing:${name}:error`, end),
    listenOn(`tracing:${name}:asyncStart`, end),
  ];
}

/** Runs each call's callback in the scope of the call, whichever request's work calls it. */
export function keepCallbacksInScope(name: string): Undo[] {
  const scopes = new WeakMap<object, ReturnType<typeof currentScope>>();
  return [
    listenOn(`tracing:${name}:start`, (call: object) => void scopes.set(call, currentScope())),
    bindChannelToScope(`tracing:${name}:asyncStart`, (call) => (scopes.has(call) ? scopes.get(call) : currentScope())),
  ];
}

/** A connection outlives the request that caused it, so what it runs later must not be charged to that request. */
export function connectOutsideUnits(name: string, use: ChannelUse): Undo[] {
  return [listenOn(`tracing:${name}:start`, use.seen), bindChannelToScope(`tracing:${name}:start`, () => undefined)];
}
