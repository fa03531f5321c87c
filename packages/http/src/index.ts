// What the adapters may use. Users get only `public.ts`.
export { instrumentByDefault } from "./counting.ts";
export { defineOwnAdapter, Registration } from "./define-adapter.ts";
export { FetchTransport } from "./fetch/fetch-transport.ts";
export { openOnNode, peerOf, type RuntimeEnv, waitUntil } from "./fetch/runtime.ts";
export { isAssetPath, tokensIn } from "./line/path-tokens.ts";
export { type NodeRequest, type NodeResponse, unitOf } from "./node/message.ts";
export { openRequest } from "./node/open-request.ts";
export { readBodyInUnit } from "./node/streamed-body.ts";
export { watchEveryServer, watchServersOf } from "./node/watch-server.ts";
export { recognised } from "./recognise.ts";
export { currentRequest } from "./unit/current-request.ts";
export { type AnySettings, type HttpUnit, runInUnit } from "./unit/http-unit.ts";
export { type AdapterOptions, type Framework, Settings, SettingsPriority } from "./unit/settings.ts";
