import type { Writable } from "node:stream";
import { badOption, checkInteger, checkObject, checkText, type ManagedSink, type SinkOptions } from "@canonlog/core";
import { TooLarge } from "./network/link.ts";
import { NetworkSink, type NetworkSinkOptions } from "./network/network-sink.ts";

/** The options of `createSink`: how to send a batch, and how large one may be. */
export interface CreateSinkOptions extends NetworkSinkOptions {
  /** How `status()` and messages call it. */
  name: string;
  /**
   * Delivers one batch of formatted records. If it throws, rejects or times out, the batch is sent again later.
   * After an error with the `status` 413, it is sent in smaller batches.
   */
  send(lines: string[], signal: AbortSignal): unknown;
  /** The most records in one batch. Default 500. */
  batchSize?: number;
}

/** HTTP clients put the status on their error or on its `response`, under either name. */
function isTooLarge(error: unknown): boolean {
  const holders = [error, (error as { response?: unknown })?.response] as { status?: unknown; statusCode?: unknown }[];
  return holders.some((holder) => (holder?.status ?? holder?.statusCode) === 413);
}

/**
 * A sink of your own, with the bounded buffer, batching, retries and counts of the built-in ones.
 *
 * @example
 * createSink({ name: "collector", send: (lines, signal) => post(lines.join("\n"), signal) });
 */
export function createSink(options: CreateSinkOptions): ManagedSink {
  const where = "createSink";
  checkObject(where, "options", options);
  const sink = new NetworkSink<string>(where, options, ["name", "send", "batchSize"], () => {
    if (typeof options.send !== "function") badOption(where, "send", "a function", options.send);
    const batchSize = checkInteger(where, "batchSize", options.batchSize ?? 500, 1);
    const send = async (lines: string[], signal: AbortSignal): Promise<void> => {
      try {
        await options.send(lines, signal);
      } catch (error) {
        throw isTooLarge(error) ? new TooLarge("the far end answered 413") : error;
      }
    };
    return {
      encode: (record, toText) => toText(record),
      open: ({ signal }) => ({ send: (lines) => send(lines, signal), room: () => batchSize, close() {} }),
    };
  });
  return Object.assign(sink, { name: checkText(where, "name", options.name) });
}

/**
 * Writes lines to a Node stream, no faster than it takes them. The stream stays yours to end.
 *
 * @example
 * streamSink(process.stderr, { level: "error" });
 */
export function streamSink(stream: Writable, options: SinkOptions = {}): ManagedSink {
  const where = "streamSink";
  if (typeof stream?.write !== "function" || typeof stream.on !== "function")
    badOption(where, "stream", "a writable stream", stream);
  // A failed write comes back through its callback. Unheard, the event would crash the app.
  stream.on("error", () => {});
  const send = (lines: string[]): Promise<void> =>
    new Promise((resolve, reject) =>
      stream.write(`${lines.join("\n")}\n`, (error) => (error ? reject(error) : resolve())),
    );
  // A stream keeps a batch that it has been given, so sending it again after a time-out would double it.
  return new NetworkSink<string>(where, options, [], () => ({
    encode: (record, toText) => toText(record),
    open: () => ({ send, isStream: true, close() {} }),
    hasNoTimeout: true,
  }));
}
