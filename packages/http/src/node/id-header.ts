import type { ServerResponse } from "node:http";
import { sharedSymbol } from "@canonlog/core";
import type { HttpUnit } from "../unit/http-unit.ts";
import { TRANSPORT } from "./message.ts";

const WRITE_HEAD: unique symbol = sharedSymbol("writeHead");

type Response = ServerResponse & {
  [TRANSPORT]: { unit: HttpUnit };
  [WRITE_HEAD]: (...args: unknown[]) => ServerResponse;
};

function hasName(headers: object, name: string): boolean {
  for (const given in headers) if (given.length === name.length && given.toLowerCase() === name) return true;
  return false;
}

function withHeader(headers: object, name: string, value: string): object {
  const copy = Object.assign({}, headers) as Record<string, unknown>;
  copy[name] = value;
  return copy;
}

function writeHead(this: Response, ...args: unknown[]): ServerResponse {
  const { id, settings } = this[TRANSPORT].unit;
  const name = settings.ids.header;
  const headers = args[args.length - 1];
  if (!this.headersSent && !this.hasHeader(name)) {
    if (typeof headers !== "object" || headers === null || Array.isArray(headers)) this.setHeader(name, id);
    else if (!hasName(headers, name)) args[args.length - 1] = withHeader(headers, name, id);
  }
  return this[WRITE_HEAD](...args);
}

/**
 * Sends the id with the headers that the framework gives to `writeHead`. After one `setHeader`, Node
 * would take all of those the slow way.
 */
export function sendIdWithHead(res: ServerResponse): void {
  if (WRITE_HEAD in res) return;
  (res as Response)[WRITE_HEAD] = res.writeHead as Response[typeof WRITE_HEAD];
  res.writeHead = writeHead;
}
