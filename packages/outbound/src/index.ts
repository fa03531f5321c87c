export { countOutgoing, instrumentOutbound, type OutboundOptions } from "./instrument.ts";
export { watchOutgoing } from "./watch.ts";
