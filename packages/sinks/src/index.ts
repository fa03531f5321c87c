// What the other packages may use. Users get `public.ts`.
export { fileSink } from "./file/file-sink.ts";
export { decoded, httpUrl, splitCredentials, withoutSecrets } from "./network/credentials.ts";
export { deadEnd } from "./network/dead-end.ts";
export type { Link, LinkEvents, Settle } from "./network/link.ts";
export { NetworkSink, type NetworkSinkOptions, type Protocol } from "./network/network-sink.ts";
