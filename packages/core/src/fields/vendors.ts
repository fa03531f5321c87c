import { type Encoding, FIELDS, type FieldSpec } from "./spec.ts";

export type Vendor = "ecs" | "gcp" | "datadog" | "otel";
type Convert = (value: unknown) => unknown;

/** Where a log service has a built-in field, and how the value changes on the way there and back. */
export interface VendorField {
  name: string;
  vendorName: string;
  /** The keys that lead to it in the service's JSON. */
  path: string[];
  mappedOn: NonNullable<FieldSpec["mappedOn"]>;
  encode?: Convert;
  decode?: Convert;
}

const ENCODINGS: Record<Encoding, { encode: Convert; decode: Convert }> = {
  nanoseconds: {
    encode: (ms) => (typeof ms === "number" ? Math.round(ms * 1e6) : undefined),
    decode: (ns) => Number(ns) / 1e6,
  },
  seconds: {
    encode: (ms) => (typeof ms === "number" ? `${(ms / 1000).toFixed(6)}s` : undefined),
    decode: (text) => Math.round(Number.parseFloat(String(text)) * 1e6) / 1000,
  },
  digits: { encode: (number) => number?.toString(), decode: Number },
};

// A dot leads into an object, except in ECS's `log.level` and in Google's host name.
const PATH_KEY = /^log\.level$|(?:logging\.googleapis\.com\/)?[^.]+/g;

/** The fields and parts that a log service has names of its own for, in the order of the line. */
export function vendorFields(vendor: Vendor): VendorField[] {
  return [...FIELDS].flatMap(([name, spec]) => {
    const given = spec[vendor];
    if (given === undefined) return [];
    const [vendorName, encoding] = typeof given === "string" ? [given] : given;
    const path = vendorName.match(PATH_KEY) as string[];
    // Google shows any entry that has an `httpRequest` as a request.
    const mappedOn = path[0] === "httpRequest" ? "requests" : (spec.mappedOn ?? "requests");
    return { name, vendorName, path, mappedOn, ...(encoding && ENCODINGS[encoding]) };
  });
}
