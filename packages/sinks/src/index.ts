// What the other packages may use. Users get `public.ts`.
export { fileSink } from "./file/file-sink.ts";
export { splitCredentials } from "./network/credentials.ts";
export type { Link, LinkEvents, Settle } from "./network/link.ts";
export { NetworkSink, type NetworkSinkOptions, type Protocol } from "./network/network-sink.ts";
export { HTTP_NAMES } from "./otel/attributes.ts";
