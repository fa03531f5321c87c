/** Says that one record of a batch is done with: delivered, or dropped for this reason. */
export type Settle = (index: number, refusal?: string) => void;

/** One connection to the far end. A sink has no more to provide than this and its encoding. */
export interface Link<Payload> {
  /**
   * Resolves when all are delivered. If it rejects, they are sent again on a new link, except those
   * that it told `settle` of before.
   */
  send(payloads: Payload[], settle: Settle): Promise<unknown>;
  /** The most records that the next `send` may have. */
  room?(): number;
  /** True for a byte stream. It takes batches of any size, and giving one up half way would tear a line. */
  isStream?: boolean;
  /** Frees what it holds: in good order, unless the signal has aborted. It may be called more than once. */
  close(): unknown;
}

/** What opening a link is given. A link must not keep the process alive; the sink does that while it delivers. */
export interface LinkEvents {
  /** Aborted when the sink has given the link up. */
  signal: AbortSignal;
  /** How long opening may take. */
  timeoutMs: number;
  /** Call when the link has ended by itself. */
  lost(cause: unknown): void;
}

/** A refusal that says when to come back. */
export class TryLater extends Error {
  readonly afterMs: number;

  constructor(message: string, afterMs: number) {
    super(message);
    this.afterMs = afterMs;
  }
}

/** A refusal of a batch for its size, as with HTTP's 413. Smaller ones follow at once; a record alone is dropped. */
export class TooLarge extends Error {}
