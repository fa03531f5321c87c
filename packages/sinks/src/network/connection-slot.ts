import { clearTimeout, type Queued, setTimeout } from "@canonlog/core";
import type { Link } from "./link.ts";

const SMALLEST_BATCH_BYTES = 64 * 1024;

/** One of a sink's connections, and the batch that is on its way over it. */
export class ConnectionSlot<Payload, Item> {
  link: Link<Payload> | undefined = undefined;
  abort: AbortController | undefined = undefined;
  busy = false;
  unsettled: Set<Queued<Item>> = new Set();
  batchBytes: number = SMALLEST_BATCH_BYTES;

  /**
   * A batch takes a turn of the event loop or more, however small it is. So batches grow while
   * records are left waiting, and throughput does not depend on how long the app's turns are.
   */
  pace(waitingBytes: number, largest: number): void {
    const next = waitingBytes > this.batchBytes ? this.batchBytes * 2 : this.batchBytes / 2;
    this.batchBytes = Math.max(SMALLEST_BATCH_BYTES, Math.min(next, largest));
  }

  /**
   * Fails when the link is lost, or when the time is up and `keepsWaiting` says no. Its first timer is
   * what keeps a finished script alive to deliver.
   */
  within<T>(work: Promise<T>, ms: number, keepsWaiting?: () => boolean): Promise<T> {
    const signal = this.abort?.signal;
    return new Promise((resolve, reject) => {
      const onTimeout = (): void => {
        // From a timer of its own, so that `keepsWaiting` does not take this one for the app's.
        if (keepsWaiting && timer.hasRef()) timer = setTimeout(onTimeout, 1).unref();
        else if (keepsWaiting?.()) timer = setTimeout(onTimeout, Math.min(ms, 1000)).unref();
        else fail(new Error(`no answer in ${ms} ms`));
      };
      let timer = setTimeout(onTimeout, ms);
      const onAbort = (): void => fail(signal?.reason);
      const stop = (): void => {
        clearTimeout(timer);
        signal?.removeEventListener("abort", onAbort);
      };
      const fail = (error: unknown): void => {
        stop();
        reject(error);
      };
      signal?.addEventListener("abort", onAbort);
      work.then((result) => {
        stop();
        resolve(result);
      }, fail);
    });
  }

  /** Gives the link up at once. */
  drop(cause?: unknown): void {
    const { link, abort } = this;
    this.link = this.abort = undefined;
    this.batchBytes = SMALLEST_BATCH_BYTES;
    abort?.abort(cause);
    void link?.close();
  }

  /** Ends the link in good order. The slot is free for a new one meanwhile. */
  async end(): Promise<void> {
    const { link, abort } = this;
    this.link = this.abort = undefined;
    await link?.close();
    abort?.abort();
  }
}
