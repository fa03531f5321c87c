// What the adapters may use. Users get only `public.ts`.
export { instrumentByDefault } from "./counting.ts";
export { openOnNode, peerOf, type RuntimeEnv, waitUntil } from "./fetch-runtime.ts";
export { FetchUnit } from "./fetch-unit.ts";
export type { AnySettings, HttpUnit } from "./http-unit.ts";
export { type NodeRequest, type NodeResponse, runInUnit, unitOf } from "./node/message.ts";
export { openRequest } from "./node/open-request.ts";
export { logEarlyRefusals, logRefusalsOf } from "./node/refused-requests.ts";
export { readBodyInUnit } from "./node/streamed-body.ts";
export { watchEveryServer, watchServer, watchServersOf } from "./node/watch-server.ts";
export { currentRequest, recognised } from "./recognise.ts";
export { type AdapterOptions, type Framework, Settings, SettingsPriority } from "./settings.ts";
