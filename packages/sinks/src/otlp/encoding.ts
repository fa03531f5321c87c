import type { Attributes } from "../otel/attributes.ts";

/** A log record of OTLP, before it is encoded. */
export interface Entry {
  ms: number;
  severityNumber: number;
  severityText: string;
  body: string | undefined;
  attributes: Attributes;
  trace: { traceId: string; spanId: string; flags: number } | undefined;
}

export interface Encoding {
  contentType: string;
  record(entry: Entry): Uint8Array;
  request(resource: Record<string, unknown>, records: Uint8Array[]): Uint8Array;
  /** What an answer says of the records that were not taken. */
  rejected(answer: Uint8Array): { count: number; reason: string };
  /** The message of the `google.rpc.Status` that a refusal has as its body. */
  statusMessage(answer: Uint8Array): string;
}

export const SCOPE = "canonlog";

export function listed(object: object): Attributes {
  return { names: Object.keys(object), values: Object.values(object) };
}
