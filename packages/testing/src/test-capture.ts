import type { Socket } from "node:net";
import {
  type Capture,
  captures,
  currentScope,
  innerScope,
  installOnce,
  type LazyRecord,
  type LogRecord,
  now,
  openUnits,
  runInScope,
  setImmediate,
  type Undo,
  type Unit,
  withTimeout,
} from "@canonlog/core";
import { watchOutgoing } from "@canonlog/outbound";

/** Notes which capture each outgoing socket is working for, so that a server in this process can tell by the client's port. */
function followRequests(): Undo[] {
  const sockets = new Map<Socket, Capture | undefined>();
  captures.ofClientPort = (port) =>
    [...sockets].findLast(([socket]) => port !== undefined && socket.localPort === port)?.[1];
  const undo = watchOutgoing(() => {
    const capture = currentScope()?.capture;
    return { onSocket: (socket) => void sockets.set(socket, capture) };
  });
  return [undo, () => sockets.clear()];
}

/** The records and units of one function's async work. A capture inside another shows them to both. */
export class TestCapture implements Capture {
  readonly records: LogRecord[] = [];
  private readonly outer = currentScope()?.capture as TestCapture | undefined;
  private readonly onUnit: ((unit: Unit, line: LazyRecord | undefined) => void) | undefined;
  private open = true;
  private wake: (() => void) | undefined = undefined;

  constructor(onUnit?: (unit: Unit, line: LazyRecord | undefined) => void) {
    this.onUnit = onUnit;
  }

  take(line: LazyRecord): boolean {
    if (this.open) this.records.push(line.toObject());
    return this.outer?.take(line) || this.open;
  }

  unitEnded(unit: Unit, line: LazyRecord | undefined): void {
    if (this.open) this.onUnit?.(unit, line);
    this.wake?.();
    this.outer?.unitEnded(unit, line);
  }

  private get unfinished(): Unit[] {
    const isInside = (capture: TestCapture | undefined): boolean =>
      capture !== undefined && (capture === this || isInside(capture.outer));
    return openUnits.filter((unit) => isInside(unit.capture as TestCapture | undefined));
  }

  /** Runs `fn`, and then waits until the units that it opened have ended. */
  async run<T>(where: string, fn: () => T, timeoutMs: number): Promise<Awaited<T>> {
    const stopFollowing = installOnce(captures, followRequests);
    captures.open++;
    try {
      // Awaited inside the scope, because supertest sends its request only when it is awaited.
      const result = await runInScope(innerScope({ capture: this }), async () => await fn());
      await new Promise((resolve) => setImmediate(resolve));
      const deadline = now() + timeoutMs;
      while (this.unfinished.length > 0 && now() < deadline) {
        await withTimeout(
          new Promise<void>((resolve) => {
            this.wake = resolve;
          }),
          deadline - now(),
        );
      }
      const { length } = this.unfinished;
      if (length > 0)
        throw new Error(
          `${where}: ${length} unit(s) were still open after ${timeoutMs} ms. Read or cancel each response's body.`,
        );
      return result;
    } finally {
      this.open = false;
      captures.open--;
      stopFollowing();
    }
  }
}
