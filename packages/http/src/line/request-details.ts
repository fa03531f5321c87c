// The fields of a request that only its adapter's options ask for.
import { addUnlessSet, type FieldList, type Json, KEYS, type Key, type Unit } from "@canonlog/core";
import type { RequestHead } from "../request/request-head.ts";
import type { BodyCopy, BodyRule } from "./body-copy.ts";
import type { Traffic } from "./traffic.ts";

export interface DetailOptions {
  readonly requestHeaders: string[];
  readonly responseHeaders: string[];
  readonly query: string[];
  readonly requestBody: BodyRule;
  readonly responseBody: BodyRule;
}

type Request = Unit & {
  readonly head: RequestHead;
  readonly traffic: Traffic;
  readonly transport: { responseHeader(name: string): unknown };
};

export function addAskedFor(fields: FieldList, unit: Request, options: DetailOptions, failed: boolean): void {
  const { head, traffic, fields: user } = unit;
  const { cleaner } = unit.pipeline;
  const addPicked = (key: Key, names: string[], read: (name: string) => string | undefined): void => {
    const found = names.map((name) => [name, read(name)]).filter(([, value]) => value !== undefined);
    if (found.length > 0) fields.add(key, cleaner.value(cleaner.key(key.name), Object.fromEntries(found)) as Json);
  };
  const addBody = (key: Key, rule: BodyRule, copy: BodyCopy | undefined, header: (name: string) => unknown): void => {
    if (rule === true || (rule && failed)) addUnlessSet(fields, user, key, copy?.value(cleaner, key.name, header));
  };
  const requestHeader = (name: string): string | undefined => head.header(name);
  const responseHeader = (name: string): unknown => unit.transport.responseHeader(name);
  const query = options.query.length > 0 ? new URLSearchParams(head.search) : undefined;
  addPicked(KEYS.req_headers, options.requestHeaders, requestHeader);
  addPicked(
    KEYS.res_headers,
    options.responseHeaders,
    (name) => [responseHeader(name) ?? []].flat().join(", ") || undefined,
  );
  addPicked(KEYS.req_query, options.query, (name) => (query?.has(name) ? query.getAll(name).join(",") : undefined));
  addBody(KEYS.req_body, options.requestBody, traffic.requestCopy, requestHeader);
  addBody(KEYS.res_body, options.responseBody, traffic.bytes ? traffic.responseCopy : undefined, responseHeader);
}
