import type { Protocol } from "./network-sink.ts";

/**
 * For a sink that the state of the machine leaves with nowhere to send. The app starts, and its records are counted as
 * dropped for this reason, which is reported once.
 */
export function deadEnd(reason: string): Protocol<string> {
  return {
    encode: () => "",
    open: () => ({
      async send(records, settle) {
        for (const i of records.keys()) settle(i, reason);
      },
      close() {},
    }),
  };
}
