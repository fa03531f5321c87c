// What the adapters may use. Users get only `public.ts`.
export { plainAddress } from "./client-ip.ts";
export { FetchUnit } from "./fetch-unit.ts";
export type { AnySettings, HttpUnit } from "./http-unit.ts";
export { type NodeRequest, type NodeResponse, runInUnit, unitOf } from "./node/message.ts";
export { openRequest } from "./node/open-request.ts";
export { logEarlyRefusals, logRefusalsOf } from "./node/refused-requests.ts";
export { watchServer, watchServersOf } from "./node/watch-server.ts";
export { watchOutgoing } from "./outbound/watch.ts";
export { type AdapterOptions, type Framework, Settings } from "./settings.ts";
