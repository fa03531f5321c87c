import { now } from "@canonlog/core";
import type { BodyCopy } from "./body-copy.ts";

/** What a transport has seen go by. */
export class Traffic {
  /** The status that the client was sent. */
  status: number | undefined = undefined;
  /** Of the response's body. `undefined` if some of it went by uncounted. */
  bytes: number | undefined = 0;
  /** When a streamed response got its first chunk. */
  firstByte: number | undefined = undefined;
  /** The size of a request body that declared none, once all of it has come. */
  requestBytes: number | undefined = undefined;
  requestCopy: BodyCopy | undefined = undefined;
  responseCopy: BodyCopy | undefined = undefined;

  /** A chunk of a streamed response has gone out. */
  noteStreamed(): void {
    this.firstByte ??= now();
  }
}
