import { clearTimeout, currentUnit, runInScope, setTimeout } from "@canonlog/core";
import { BodyCopy } from "../line/body-copy.ts";
import { serverTiming } from "../line/server-timing.ts";
import { RequestHead } from "../request/request-head.ts";
import { type AnySettings, HttpUnit } from "../unit/http-unit.ts";
import type { Transport } from "../unit/transport.ts";
import { copyRequestBody } from "./request-body.ts";

type Reader = ReadableStreamDefaultReader<Uint8Array>;
type Read = Awaited<ReturnType<Reader["read"]>>;

const PEEK_BYTES = 1024 * 1024;

/** What a body gave without waiting, and the read that is still open if it has more. */
interface Peek {
  chunks: Uint8Array[];
  size: number;
  next?: Promise<Read>;
}

/** A `Response` does not say whether its body is a string or a stream. A string is all there at once. */
async function peek(reader: Reader): Promise<Peek> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  let timer: NodeJS.Timeout | undefined;
  const turn = new Promise<undefined>((resolve) => {
    timer = setTimeout(() => resolve(undefined), 0);
  });
  try {
    for (;;) {
      const next = reader.read();
      const read = await Promise.race([next.catch(() => undefined), turn]);
      if (read?.done) return { chunks, size };
      if (!read || (chunks.length > 0 && size > PEEK_BYTES)) return { chunks, size, next };
      chunks.push(read.value);
      size += read.value.length;
    }
  } finally {
    clearTimeout(timer);
  }
}

/** Sets a header on a response of our own. */
function withHeader(copy: Response, name: string, value: string, how: "append" | "unless set"): Response {
  try {
    if (how === "append" || !copy.headers.has(name)) copy.headers.append(name, value);
    return copy;
  } catch {
    // The headers of a redirect or of a fetched response are immutable, also in a clone.
    return withHeader(new Response(copy.body, copy), name, value, how);
  }
}

/** A request that is answered with a fetch `Response`: on Bun, Deno, workerd and Lambda, and in tests. */
export class FetchTransport implements Transport {
  readonly unit: HttpUnit;
  private resolveEnded: (() => void) | undefined = undefined;
  /** Resolves when the request is over. */
  private readonly ended: Promise<void> = new Promise((resolve) => {
    this.resolveEnded = resolve;
  });
  private stopCopying: (() => void) | undefined = undefined;
  private sentHeaders: Headers | undefined = undefined;

  constructor(settings: AnySettings, request: Request, peer: string | undefined) {
    const head = new RequestHead(request.method, request.url, request.headers, peer);
    this.unit = new HttpUnit(settings, head, this, currentUnit()?.id);
    if (settings.requestBody && this.unit.open) {
      const { traffic } = this.unit;
      const copy = new BodyCopy();
      traffic.requestCopy = copy;
      this.stopCopying = copyRequestBody(request, copy, () => {
        traffic.requestBytes = copy.size;
      });
    }
    if (request.signal.aborted) this.clientLeft();
    else request.signal.addEventListener("abort", () => this.clientLeft(), { once: true });
  }

  private clientLeft(): void {
    // A client that has all of `content-length` need not wait for the stream to end.
    const promised = this.sentHeaders?.get("content-length");
    if (
      this.unit.traffic.status !== undefined &&
      !this.unit.ending.isCutOff &&
      promised === String(this.unit.traffic.bytes)
    )
      this.unit.ending.complete(this.unit.traffic.status);
    else this.unit.ending.cutOff("client");
  }

  get isResponding(): boolean {
    return this.sentHeaders !== undefined && !this.unit.ending.isCutOff;
  }

  responseHeader(name: string): unknown {
    return this.sentHeaders?.get(name);
  }

  /** The handler gave no response, so the runtime answers with its own 500. */
  unanswered(): void {
    this.unit.handlerEnd();
    if (this.unit.ending.isCutOff) return;
    this.unit.traffic.bytes = undefined;
    this.unit.ending.complete(500);
  }

  /** The runtime has taken the connection over for another protocol. */
  switched(): void {
    this.unit.traffic.bytes = undefined;
    this.unit.ending.complete(101);
  }

  /** Resolves when the sinks have the line. */
  delivered(): Promise<unknown> {
    // An ignored request has no line to wait for.
    return (this.unit.open ? this.ended : Promise.resolve()).then(() => this.unit.pipeline.flush());
  }

  private withId(copy: Response): Response {
    let response = withHeader(copy, this.unit.settings.ids.header, this.unit.id, "unless set");
    const timing = serverTiming(this.unit);
    if (timing) response = withHeader(response, "server-timing", timing, "append");
    this.sentHeaders = response.headers;
    return response;
  }

  /** Returns the response to send: a copy with the id, since an app may give the same one to many requests. */
  async respond(response: Response): Promise<Response> {
    this.unit.handlerEnd();
    const { status } = response;
    if (this.unit.ending.isCutOff) return response;
    this.sentHeaders = response.headers;
    const opaque = status === 101 || status === 0 || response.bodyUsed;
    if (opaque || this.unit.method === "HEAD") {
      const sent = opaque ? response : this.withId(new Response(null, response));
      if (opaque) this.unit.traffic.bytes = undefined;
      this.unit.ending.complete(status);
      return sent;
    }

    const declaredStream =
      response.headers.has("transfer-encoding") ||
      response.headers.get("content-type")?.startsWith("text/event-stream");
    // Looking at a clone leaves a fixed body with the length and type that the runtime gives it.
    const reader = (declaredStream ? response : response.clone()).body?.getReader() as Reader | undefined;
    const head: Peek = !reader
      ? { chunks: [], size: 0 }
      : declaredStream
        ? { chunks: [], size: 0, next: reader.read() }
        : await peek(reader);
    if (this.unit.ending.isCutOff) {
      reader?.cancel().catch(() => {});
      return response;
    }
    if (!reader || !head.next) {
      const sent = this.withId(response.clone());
      this.unit.traffic.bytes = head.size;
      for (const chunk of head.chunks) this.unit.traffic.responseCopy?.add(chunk);
      if (this.unit.traffic.responseCopy) this.unit.traffic.responseCopy.complete = true;
      this.unit.ending.complete(status);
      return sent;
    }
    // The body may fail before anyone pulls. The pull then hears of it.
    head.next.catch(() => {});
    if (!declaredStream) response.body?.cancel().catch(() => {});
    this.unit.traffic.status = status;
    return this.withId(new Response(this.follow(reader, head, status), response));
  }

  private follow(reader: Reader, head: Peek, status: number): ReadableStream<Uint8Array> {
    const read = (): Promise<Read> => {
      const value = head.chunks.shift();
      if (value) return Promise.resolve({ done: false, value });
      const { next = runInScope(this.unit, () => reader.read()) } = head;
      head.next = undefined;
      return next;
    };
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      let result: Read;
      try {
        result = await read();
      } catch (error) {
        this.unit.noteError(error);
        this.unit.ending.cutOff("server");
        throw error;
      }
      if (!result.done) {
        if (!this.unit.ending.isCutOff) {
          this.unit.traffic.bytes = (this.unit.traffic.bytes ?? 0) + result.value.length;
          this.unit.traffic.noteStreamed();
          this.unit.traffic.responseCopy?.add(result.value);
        }
        controller.enqueue(result.value);
        return;
      }
      if (this.unit.traffic.responseCopy) this.unit.traffic.responseCopy.complete = true;
      if (!this.unit.ending.isCutOff) this.unit.ending.complete(status);
      controller.close();
    };
    const cancel = (reason: unknown): Promise<void> => {
      this.clientLeft();
      return runInScope(this.unit, () => reader.cancel(reason));
    };
    return new ReadableStream({ pull, cancel }, { highWaterMark: 0 });
  }

  onRelease(): void {
    this.stopCopying?.();
    this.resolveEnded?.();
  }
}
