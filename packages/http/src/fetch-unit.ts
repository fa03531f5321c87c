import { clearTimeout, currentUnit, now, type Outcome, runInScope, setTimeout } from "@canonlog/core";
import { BodyCopy } from "./body-copy.ts";
import { copyRequestBody } from "./fetch-body.ts";
import type { AnySettings } from "./http-unit.ts";
import { HttpUnit } from "./http-unit.ts";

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
export class FetchUnit extends HttpUnit {
  /** Resolves when the line has been handed to the sinks. */
  readonly ended: Promise<void>;
  private resolveEnded: (() => void) | undefined;
  private stopCopying: (() => void) | undefined = undefined;
  private sentHeaders: Headers | undefined = undefined;

  constructor(settings: AnySettings, request: Request, peer: string | undefined) {
    super(settings, request.method, request.url, request.headers, peer, currentUnit()?.id);
    this.ended = new Promise((resolve) => {
      this.resolveEnded = resolve;
      if (!this.open) resolve();
    });
    if (!settings.requestBody || !this.open) return;
    this.requestCopy = new BodyCopy();
    this.stopCopying = copyRequestBody(request, this.requestCopy);
  }

  /** Takes the client for gone when `signal` aborts. */
  watch(signal: AbortSignal): void {
    if (signal.aborted) this.clientLeft();
    else signal.addEventListener("abort", () => this.clientLeft(), { once: true });
  }

  clientLeft(): void {
    // A client that has all of `content-length` need not wait for the stream to end.
    const promised = this.sentHeaders?.get("content-length");
    if (this.status !== undefined && !this.verdict && promised === String(this.bytes)) this.complete(this.status);
    else this.cutOff("client");
  }

  protected get responding(): boolean {
    return this.sentHeaders !== undefined && !this.verdict;
  }

  protected responseHeader(name: string): unknown {
    return this.sentHeaders?.get(name);
  }

  /** The handler gave no response, so the runtime answers with its own 500. */
  unanswered(): void {
    this.handlerEnd();
    if (this.verdict) return;
    this.bytes = undefined;
    this.complete(500);
  }

  /** The runtime has taken the connection over for another protocol. */
  switched(): void {
    this.bytes = undefined;
    this.complete(101);
  }

  /** Resolves when the sinks have the line. */
  delivered(): Promise<unknown> {
    return this.ended.then(() => this.pipeline.flush());
  }

  private withId(copy: Response): Response {
    let response = withHeader(copy, this.settings.ids.header, this.id, "unless set");
    const timing = this.timingHeader();
    if (timing) response = withHeader(response, "server-timing", timing, "append");
    this.sentHeaders = response.headers;
    return response;
  }

  /** Returns the response to send: a copy with the id, since an app may give the same one to many requests. */
  async respond(response: Response): Promise<Response> {
    this.handlerEnd();
    const { status } = response;
    if (this.verdict) return response;
    this.sentHeaders = response.headers;
    const opaque = status === 101 || status === 0 || response.bodyUsed;
    if (opaque || this.method === "HEAD") {
      const sent = opaque ? response : this.withId(new Response(null, response));
      if (opaque) this.bytes = undefined;
      this.complete(status);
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
    if (this.verdict) {
      reader?.cancel().catch(() => {});
      return response;
    }
    if (!reader || !head.next) {
      const sent = this.withId(response.clone());
      this.bytes = head.size;
      for (const chunk of head.chunks) this.responseCopy?.add(chunk);
      if (this.responseCopy) this.responseCopy.complete = true;
      this.complete(status);
      return sent;
    }
    // The body may fail before anyone pulls. The pull then hears of it.
    head.next.catch(() => {});
    if (!declaredStream) response.body?.cancel().catch(() => {});
    this.status = status;
    return this.withId(new Response(this.follow(reader, head, status), response));
  }

  private follow(reader: Reader, head: Peek, status: number): ReadableStream<Uint8Array> {
    const read = (): Promise<Read> => {
      const value = head.chunks.shift();
      if (value) return Promise.resolve({ done: false, value });
      const { next = runInScope(this, () => reader.read()) } = head;
      head.next = undefined;
      return next;
    };
    const pull = async (controller: ReadableStreamDefaultController<Uint8Array>): Promise<void> => {
      let result: Read;
      try {
        result = await read();
      } catch (error) {
        this.noteError(error);
        this.cutOff("server");
        throw error;
      }
      if (!result.done) {
        if (!this.verdict) {
          this.bytes = (this.bytes ?? 0) + result.value.length;
          this.firstByte ??= now();
          this.responseCopy?.add(result.value);
        }
        controller.enqueue(result.value);
        return;
      }
      if (this.responseCopy) this.responseCopy.complete = true;
      if (!this.verdict) this.complete(status);
      controller.close();
    };
    const cancel = (reason: unknown): Promise<void> => {
      this.clientLeft();
      return runInScope(this, () => reader.cancel(reason));
    };
    return new ReadableStream({ pull, cancel }, { highWaterMark: 0 });
  }

  override finish(outcome: Outcome): void {
    if (this.requestCopy?.complete) this.requestBytes = this.requestCopy.size;
    super.finish(outcome);
    this.resolveEnded?.();
  }

  protected override release(): void {
    super.release();
    this.stopCopying?.();
    this.stopCopying = this.sentHeaders = undefined;
  }

  override mute(): void {
    super.mute();
    this.stopCopying?.();
    this.resolveEnded?.();
  }
}
