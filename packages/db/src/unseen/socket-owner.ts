// Whether a database's socket belongs to a driver that is counted.
import { type Frame, framesOf, isForeignFrame, packageOf, shared, takeStack } from "@canonlog/core";
import { type HookedCopy, hookedCopies, packageNameOf } from "@canonlog/integrations";
import type { Protocol } from "./protocols.ts";

const FRAMES = 16;

const claimed = shared("db.claimedSockets", () => new WeakSet<object>());

/** The calls of `trackQuery` that are under way. Whichever client writes meanwhile may be theirs. */
export const trackedCalls: { open: number } = shared("db.trackedCalls", () => ({ open: 0 }));

/** A hook says that a socket is its driver's. */
export function claimSocket(socket: unknown): void {
  if (typeof socket === "object" && socket !== null) claimed.add(socket);
}

/** The socket, and for TLS the one below it. */
function layersOf(socket: object): object[] {
  const { _parent: below } = socket as { _parent?: object | null };
  return below ? [socket, below] : [socket];
}

function mayOwn({ integration, source, folder }: HookedCopy, socket: object, frames: Frame[]): boolean {
  // With no stack to go by, it has the benefit of the doubt.
  if (folder) return frames.length === 0 || frames.some(({ file }) => file.startsWith(folder));
  // The plugin has hooked each copy in its bundle. A call or a channel speaks for only one driver there.
  return source === "bundle" || !integration.ownsSocket || layersOf(socket).some(integration.ownsSocket);
}

/** For `ownsSocket`, of a driver whose hooks call `claimSocket`. */
export function isClaimed(socket: object): boolean {
  return claimed.has(socket);
}

/** Called from the socket's `write`. It returns the name of its driver, or of its protocol, if no hook counts it. */
export function uncountedOwner(socket: object, protocol: Protocol): string | undefined {
  if (layersOf(socket).some(isClaimed)) return undefined;
  const frames = framesOf(takeStack(FRAMES)).filter(isForeignFrame);
  const writer = frames[0] && packageOf(frames[0]);
  const driver = protocol.drivers.find((name) => name === writer);
  const isCounted = hookedCopies().some((copy) => {
    const name = packageNameOf(copy.integration);
    const fits = protocol.drivers.includes(name) && (copy.folder !== undefined || (driver ?? name) === name);
    return fits && mayOwn(copy, socket, frames);
  });
  return isCounted ? undefined : driver === "@redis/client" ? "redis" : (driver ?? protocol.name);
}
