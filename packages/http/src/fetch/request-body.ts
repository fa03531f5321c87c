import type { BodyCopy } from "../line/body-copy.ts";

/**
 * Copies the start of a fetch request's body from a clone, which leaves all of it to the app.
 * Returns the function that stops it.
 */
export function copyRequestBody(request: Request, copy: BodyCopy, onComplete: () => void): (() => void) | undefined {
  if (!request.body || request.bodyUsed || request.body.locked) return undefined;
  const reader = (request.clone().body as ReadableStream<Uint8Array>).getReader();
  // Unread, the clone would hold all that the app reads.
  const stop = (): void => void reader.cancel().catch(() => {});
  const read = async (): Promise<void> => {
    while (!copy.isFull) {
      const { done, value } = await reader.read();
      if (done) break;
      copy.add(value);
    }
    copy.complete = !copy.isFull;
    if (copy.complete) onComplete();
  };
  read().then(stop, stop);
  return stop;
}
