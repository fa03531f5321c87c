import { installOnce, isNode, isWorkerd, shared, type Undo } from "@canonlog/core";
import { watchFor } from "@canonlog/integrations";
import { countOutgoing } from "@canonlog/outbound";
import { countThroughChannels } from "./channels/drivers.ts";
import { DRIVERS } from "./drivers.ts";
import { followOrms } from "./find-caller.ts";
import { watchSockets } from "./unseen/watch-sockets.ts";

const everything = shared("instrumentAll", () => ({}));

/**
 * Counts the queries of each known driver that the process has loaded or will load, and outgoing HTTP. It warns of a
 * database that it cannot count. Adapters do this by default. Returns the function that undoes it.
 *
 * @example
 * instrumentAll(); // in a worker that only runs jobs
 */
export function instrumentAll(): Undo {
  return installOnce(everything, () => [
    ...DRIVERS.map((driver) => watchFor(driver)),
    followOrms(),
    ...(isWorkerd ? [] : [...countThroughChannels(), watchSockets()]),
    ...(isNode ? [countOutgoing()] : []),
  ]);
}
