// The fields of a request that only its adapter's options ask for.
import { addUnlessSet, type Cleaner, type FieldList, type Json, type Key, makeKeys } from "@canonlog/core";
import type { BodyCopy, BodyRule } from "./body-copy.ts";

const K = makeKeys("req_headers", "res_headers", "req_query", "req_body", "res_body");

export interface DetailOptions {
  readonly requestHeaders: string[];
  readonly responseHeaders: string[];
  readonly query: string[];
  readonly requestBody: BodyRule;
  readonly responseBody: BodyRule;
}

export interface Exchange {
  search: string;
  failed: boolean;
  requestHeader(name: string): string | undefined;
  responseHeader(name: string): unknown;
  requestBody: BodyCopy | undefined;
  responseBody: BodyCopy | undefined;
}

export function addAskedFor(
  fields: FieldList,
  user: FieldList,
  cleaner: Cleaner,
  options: DetailOptions,
  exchange: Exchange,
): void {
  const addPicked = (key: Key, names: string[], read: (name: string) => string | undefined): void => {
    const found = names.map((name) => [name, read(name)]).filter(([, value]) => value !== undefined);
    if (found.length > 0) fields.add(key, cleaner.value(cleaner.key(key.name), Object.fromEntries(found)) as Json);
  };
  const addBody = (key: Key, rule: BodyRule, copy: BodyCopy | undefined, header: (name: string) => unknown): void => {
    if (rule === true || (rule && exchange.failed))
      addUnlessSet(fields, user, key, copy?.value(cleaner, key.name, header));
  };
  const { requestHeader, responseHeader } = exchange;
  const query = options.query.length > 0 ? new URLSearchParams(exchange.search) : undefined;
  addPicked(K.req_headers, options.requestHeaders, requestHeader);
  addPicked(
    K.res_headers,
    options.responseHeaders,
    (name) => [responseHeader(name) ?? []].flat().join(", ") || undefined,
  );
  addPicked(K.req_query, options.query, (name) => (query?.has(name) ? query.getAll(name).join(",") : undefined));
  addBody(K.req_body, options.requestBody, exchange.requestBody, requestHeader);
  addBody(K.res_body, options.responseBody, exchange.responseBody, responseHeader);
}
