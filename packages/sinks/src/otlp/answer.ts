import { withTimeout } from "@canonlog/core";
import type { Encoding } from "./encoding.ts";
import { JSON_ENCODING } from "./json.ts";
import { PROTOBUF_ENCODING } from "./protobuf.ts";

const ANSWER_BYTES = 64 * 1024;

/** As much of the body as comes in time. The status has already said what became of the records. */
async function bodyOf({ body }: Response, waitMs: number): Promise<Uint8Array> {
  const answer = new Uint8Array(ANSWER_BYTES);
  let size = 0;
  const read = async (): Promise<void> => {
    for await (const chunk of body ?? []) {
      answer.set(chunk.subarray(0, ANSWER_BYTES - size), size);
      size = Math.min(size + chunk.length, ANSWER_BYTES);
      if (size === ANSWER_BYTES) break;
    }
  };
  await withTimeout(
    read().catch(() => {}),
    waitMs,
  );
  return answer.subarray(0, size);
}

/** What an answer says: of a success, how many records were rejected and why; of a failure, only why. */
export async function readAnswer(response: Response, waitMs: number): Promise<{ count: number; reason: string }> {
  const [body, type] = [await bodyOf(response, waitMs), response.headers.get("content-type") ?? ""];
  const encoding: Encoding = type.includes("protobuf") ? PROTOBUF_ENCODING : JSON_ENCODING;
  // Proxies and some services answer with plain words, or with JSON of their own. A page would only repeat the status.
  const words = (): string =>
    response.ok || /html|protobuf/.test(type) ? "" : new TextDecoder().decode(body).replace(/^\{\s*\}$/, "");
  try {
    return response.ok ? encoding.rejected(body) : { count: 0, reason: encoding.statusMessage(body) || words() };
  } catch {
    return { count: 0, reason: words() };
  }
}
