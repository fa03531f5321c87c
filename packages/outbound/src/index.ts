export { countOutgoing, instrumentOutbound, type OutboundOptions } from "./instrument.ts";
export { type Outgoing, type OutgoingObserver, watchOutgoing } from "./watch.ts";
