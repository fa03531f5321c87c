import { type HttpUnit, runInUnit } from "../unit/http-unit.ts";

let cacheKey: symbol | undefined;

/** The body as the handler gave it. Reading `body` would make @hono/node-server give up its fast way to send a string. */
function bodyOf(response: Response): unknown {
  cacheKey ??= Object.getOwnPropertySymbols(response).find((symbol) => symbol.description === "cache");
  const cached = cacheKey && (response as unknown as Record<symbol, unknown[] | undefined>)[cacheKey];
  // The light response of srvx is no `Response` either until its body is read.
  return cached ? cached[1] : "_toNodeResponse" in response ? undefined : response.body;
}

/** A server on Node reads a streamed body after the handler has returned. This keeps its `pull` in the unit. */
export function readBodyInUnit(response: Response, unit: HttpUnit): void {
  const body = bodyOf(response);
  if (typeof body === "string" || !(body instanceof ReadableStream)) return;
  const { getReader } = body;
  body.getReader = function (this: ReadableStream, ...options: []) {
    const reader = (getReader as () => ReadableStreamDefaultReader).apply(this, options);
    const { read, cancel } = reader;
    // It also rejects when the reader is let go.
    reader.closed.catch((error) => body.locked && unit.noteStreamError(error));
    reader.read = (...args) => runInUnit(unit, () => read.apply(reader, args));
    reader.cancel = (reason) => runInUnit(unit, () => cancel.call(reader, reason));
    return reader;
  } as typeof getReader;
}
