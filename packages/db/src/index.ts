// What the other packages may use. Users get only `public.ts`.
export { instrumentAll } from "./instrument-all.ts";
export { instrumentOutbound, type OutboundOptions } from "./outbound/instrument.ts";
export { watchOutgoing } from "./outbound/watch.ts";
