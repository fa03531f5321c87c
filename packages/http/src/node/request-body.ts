import { Buffer } from "node:buffer";
import type { Readable } from "node:stream";
import type { BodyCopy } from "../line/body-copy.ts";

/** Watches the chunks that the server gives a request's stream, and reads none. `done` gets the size of all. */
export function tapBody(req: Readable, copy: () => BodyCopy | undefined, done: (size: number) => void): boolean {
  // The start has gone by.
  if (req.readableDidRead || req.readableLength > 0 || typeof req.push !== "function") return false;
  const { push } = req;
  let size = 0;
  req.push = function (this: Readable, ...args: Parameters<Readable["push"]>): boolean {
    const [chunk, encoding] = args;
    if (chunk === null) done(size);
    else if (typeof chunk === "string" || ArrayBuffer.isView(chunk)) {
      size += Buffer.byteLength(chunk as string, encoding);
      copy()?.add(chunk, encoding);
    }
    return push.apply(this, args);
  };
  return true;
}
