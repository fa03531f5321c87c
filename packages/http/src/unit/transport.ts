import type { IncomingMessage } from "node:http";
import type { Http2ServerRequest } from "node:http2";

/**
 * The way that one request came in and its response goes out. A transport tells the unit's `traffic` and `ending`
 * what it sees, and the unit asks it only this. Only the transport holds the runtime's request and response.
 */
export interface Transport {
  /** Whether the response has begun, with the client still there to get it. */
  readonly isResponding: boolean;
  readonly nodeRequest?: IncomingMessage | Http2ServerRequest;
  responseHeader(name: string): unknown;
  /** The unit has gone over to other settings. It had this header for its id before. */
  onSettingsChange?(idHeader: string): void;
  /** The app's own id has taken the place of this one. */
  onIdChange?(before: string): void;
  /** The line is about to be written with no word of the response's end. The transport may still know of one. */
  beforeInterrupt?(): void;
  /** The unit is over, and lets go of the transport. */
  onRelease?(): void;
}

/** Any timer that was made during a request keeps its unit in memory, so an ended unit has this in place of its own. */
export const NO_TRANSPORT: Transport = { isResponding: false, responseHeader: () => undefined };
