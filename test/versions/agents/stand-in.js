// A server that speaks the protocols of OpenAI, Anthropic and Vercel's gateway. Each answer has 100 tokens in, 40 of them cached, and 7 out.
import http from "node:http";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import zlib from "node:zlib";

export const TEXT = 'hunter2 é \\ "usage":{"prompt_tokens":999,"input_tokens":999}, "model":"wrong" {[';
export const FIRST_TOKEN_MS = 60;
const [id, model] = ["id_1", "model-2026"];

const chatUsage = {
  prompt_tokens: 100,
  completion_tokens: 7,
  total_tokens: 107,
  prompt_tokens_details: { cached_tokens: 40 },
};
const chunk = (delta, finish_reason = null) => ({
  id,
  model,
  object: "chat.completion.chunk",
  choices: [{ index: 0, delta, finish_reason }],
  usage: null,
});
const item = {
  id,
  type: "message",
  role: "assistant",
  content: [{ type: "output_text", text: TEXT, annotations: [] }],
};
const response = {
  id,
  model,
  object: "response",
  created_at: 1,
  output: [item],
  usage: { input_tokens: 100, input_tokens_details: { cached_tokens: 40 }, output_tokens: 7 },
};
const usage = { input_tokens: 50, cache_read_input_tokens: 40, cache_creation_input_tokens: 10, output_tokens: 7 };
const message = {
  id,
  model,
  type: "message",
  role: "assistant",
  content: [{ type: "text", text: TEXT }],
  stop_reason: "end_turn",
  usage,
};
const finish = {
  finishReason: { unified: "stop" },
  usage: { inputTokens: { total: 100, noCache: 60, cacheRead: 40 }, outputTokens: { total: 7 } },
};

/** For each path: the whole answer, and a stream's events before its first token, that token, and those after it. */
const ANSWERS = {
  "/v1/embeddings": () => [
    { model, data: [{ index: 0, embedding: [0.5] }], usage: { prompt_tokens: 100, total_tokens: 100 } },
  ],
  "/v1/chat/completions": ({ stream_options }) => [
    {
      id,
      model,
      choices: [{ index: 0, message: { role: "assistant", content: TEXT }, finish_reason: "stop" }],
      usage: chatUsage,
    },
    [chunk({ role: "assistant", content: "" })],
    [chunk({ content: TEXT })],
    [
      chunk({}, "stop"),
      ...(stream_options?.include_usage ? [{ id, model, choices: [], usage: chatUsage }] : []),
      "[DONE]",
    ],
  ],
  "/v1/responses": () => [
    response,
    [
      { type: "response.created", response: { ...response, output: [], usage: null } },
      { type: "response.output_item.added", output_index: 0, item },
    ],
    [{ type: "response.output_text.delta", item_id: id, output_index: 0, delta: TEXT }],
    [
      { type: "response.output_item.done", output_index: 0, item },
      { type: "response.completed", response },
    ],
  ],
  "/v1/messages": () => [
    message,
    [
      {
        type: "message_start",
        message: { ...message, content: [], stop_reason: null, usage: { ...usage, output_tokens: 1 } },
      },
      { type: "content_block_start", index: 0, content_block: { type: "text", text: "" } },
    ],
    [{ type: "content_block_delta", index: 0, delta: { type: "text_delta", text: TEXT } }],
    [
      { type: "content_block_stop", index: 0 },
      { type: "message_delta", delta: { stop_reason: "end_turn" }, usage: { output_tokens: 7 } },
      { type: "message_stop" },
    ],
  ],
  "/v1/ai/language-model": () => [
    { content: [{ type: "text", text: TEXT }], ...finish, warnings: [], response: { modelId: model } },
    [
      { type: "response-metadata", modelId: model },
      { type: "text-start", id },
    ],
    [{ type: "text-delta", id, delta: TEXT }],
    [
      { type: "text-end", id },
      { type: "finish", ...finish },
    ],
  ],
};
const CODINGS = { gzip: zlib.createGzip, br: zlib.createBrotliCompress };

/** With `beforeEnd`, a stream waits for that promise after its first token. */
export function standIn({ coding, beforeEnd } = {}) {
  return http.createServer(async (req, res) => {
    const asked = await json(req);
    if (!ANSWERS[req.url]) return res.end(JSON.stringify({ usage: chatUsage }));
    const [whole, ...parts] = ANSWERS[req.url](asked);
    const isStream = asked.stream || req.headers["ai-language-model-streaming"] === "true";
    res.writeHead(200, {
      "content-type": isStream ? "text/event-stream" : "application/json",
      ...(coding && { "content-encoding": coding }),
    });
    const out = coding ? CODINGS[coding]() : res;
    if (coding) out.pipe(res);
    if (!isStream) return out.end(JSON.stringify(whole, null, 2));
    for (const [i, events] of parts.entries()) {
      await [undefined, i === 1 && sleep(FIRST_TOKEN_MS), beforeEnd][i];
      for (const event of events)
        out.write(
          `${event.type ? `event: ${event.type}\n` : ""}data: ${event === "[DONE]" ? event : JSON.stringify(event)}\n\n`,
        );
      out.flush?.();
    }
    out.end();
  });
}
