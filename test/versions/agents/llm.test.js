import { once } from "node:events";
import http from "node:http";
import { text } from "node:stream/consumers";
import { createAnthropic } from "@ai-sdk/anthropic";
import { createOpenAI } from "@ai-sdk/openai";
import Anthropic from "@anthropic-ai/sdk";
import { createGateway, generateText, streamText } from "ai";
import { ctx } from "canonlog";
import { instrumentLlm } from "canonlog/llm";
import OpenAI from "openai";
import { beforeEach, describe, expect, it } from "vitest";
import { launch } from "../../register/apps.js";
import { deferred, lineOf, serve } from "../../support/app.js";
import { FIRST_TOKEN_MS, standIn, TEXT } from "./stand-in.js";

const messages = [{ role: "user", content: "hunter2" }];
const asked = { model: "asked", messages, max_tokens: 9 };
const openai = (url) => new OpenAI({ baseURL: `${url}/v1`, apiKey: "x", maxRetries: 0 });
const anthropic = (url) => new Anthropic({ baseURL: url, apiKey: "x", maxRetries: 0 });
async function joined(stream, partOf) {
  let all = "";
  for await (const event of await stream) all += partOf(event) ?? "";
  return all;
}
const vercel = (name, modelOf) => ({
  [`Vercel's ${name}`]: async (url) =>
    (await generateText({ model: modelOf({ baseURL: `${url}/v1`, apiKey: "x" }), messages, maxOutputTokens: 9 })).text,
  [`Vercel's ${name}, streamed`]: (url) =>
    streamText({ model: modelOf({ baseURL: `${url}/v1`, apiKey: "x" }), messages, maxOutputTokens: 9 }).text,
});
const chatStream = (url, options) =>
  joined(
    openai(url).chat.completions.create({ ...asked, stream: true, ...options }),
    ({ choices }) => choices[0]?.delta.content,
  );

const CALLS = {
  "OpenAI's chat": async (url) => (await openai(url).chat.completions.create(asked)).choices[0].message.content,
  "OpenAI's chat, streamed": (url) => chatStream(url, { stream_options: { include_usage: true } }),
  "OpenAI's responses": async (url) => (await openai(url).responses.create(asked)).output_text,
  "OpenAI's responses, streamed": (url) =>
    joined(openai(url).responses.create({ ...asked, stream: true }), ({ delta }) => delta),
  Anthropic: async (url) => (await anthropic(url).messages.create(asked)).content[0].text,
  "Anthropic, streamed": (url) => anthropic(url).messages.stream(asked).finalText(),
  ...vercel("OpenAI", (options) => createOpenAI(options)("asked")),
  ...vercel("Anthropic", (options) => createAnthropic(options)("asked")),
  ...vercel("gateway", (options) => createGateway({ ...options, baseURL: `${options.baseURL}/ai` })("asked")),
};
const llmFields = (line) => Object.fromEntries(Object.entries(line).filter(([name]) => name.startsWith("llm_")));
const WHOLE = {
  llm_count: 1,
  llm_ms: expect.any(Number),
  llm_model: "model-2026",
  llm_input_tokens: 100,
  llm_cached_tokens: 40,
  llm_output_tokens: 7,
};

describe("instrumentLlm", () => {
  beforeEach(() => instrumentLlm());

  describe.each([undefined, "gzip", "br"])("with the coding %s", (coding) => {
    it.each(Object.entries(CALLS))("%s", async (name, call) => {
      const { url } = await serve(standIn({ coding }));
      let answer;
      const line = await lineOf(async () => {
        answer = await call(url);
      });
      expect([line.error, answer]).toEqual([undefined, TEXT]);
      const { llm_first_token_ms: first, ...others } = llmFields(line);
      expect(others).toEqual(WHOLE);
      if (name.endsWith("streamed")) expect(first).toBeGreaterThan(FIRST_TOKEN_MS - 5);
      else expect(first).toBeUndefined();
      expect(JSON.stringify(line)).not.toContain("hunter2");
    });
  });

  it("a stream with no usage is partial, and has no zeros", async () => {
    const { url } = await serve(standIn());
    const line = await lineOf(() => chatStream(url));
    expect(line).toMatchObject({ llm_count: 1, llm_tokens_partial: true });
    expect([line.llm_input_tokens, line.llm_output_tokens]).toEqual([undefined, undefined]);
  });

  it("the app has a token before the stream ends, and a stream that it gives up has no output count", async () => {
    const { url } = await serve(standIn({ beforeEnd: deferred().promise }));
    const line = await lineOf(async () => {
      for await (const { delta } of await anthropic(url).messages.create({ ...asked, stream: true })) if (delta) break;
    });
    expect([line.llm_input_tokens, line.llm_output_tokens, line.llm_tokens_partial]).toEqual([100, undefined, true]);
  });

  it("each of many units has the sum of its own calls", async () => {
    const { url } = await serve(standIn());
    const work = (n) => async () => {
      await openai(url).embeddings.create({ model: "asked", input: "a", encoding_format: "float" });
      for (let i = 0; i < n; i++) await CALLS.Anthropic(url);
    };
    const lines = await Promise.all([0, 1, 2, 3, 4].map((n) => lineOf(work(n))));
    expect(lines.map((line) => [line.llm_count, line.llm_input_tokens, line.llm_tokens_partial])).toEqual(
      [1, 2, 3, 4, 5].map((n) => [n, 100 * n, undefined]),
    );
  });

  it("reads a call by node:http too, and yields to the app's own field", async () => {
    const { url } = await serve(standIn());
    const line = await lineOf(async () => {
      ctx.log.set({ llm_model: "mine" });
      await text((await once(http.request(`${url}/v1/chat/completions`, { method: "POST" }).end("{}"), "response"))[0]);
    });
    expect(llmFields(line)).toEqual({ ...WHOLE, llm_model: "mine" });
  });

  it("a redirect is no call, and a stream that ends with an error is partial", async () => {
    const events = [{ usage: { prompt_tokens: 100, completion_tokens: 1 } }, { error: { message: "overloaded" } }];
    const { url } = await serve(
      http.createServer((req, res) => {
        if (!req.url.startsWith("/moved")) return res.writeHead(307, { location: `/moved${req.url}` }).end();
        res
          .setHeader("content-type", "text/event-stream")
          .end(events.map((event) => `data: ${JSON.stringify(event)}\n\n`).join(""));
      }),
    );
    const line = await lineOf(() => joined(openai(url).chat.completions.create({ ...asked, stream: true }), () => ""));
    expect(line).toMatchObject({ llm_count: 1, llm_input_tokens: 100, llm_tokens_partial: true });
  });

  it("another service's messages are no calls to a model", async () => {
    const { url } = await serve(standIn());
    const post = (path) => fetch(url + path, { method: "POST", body: "{}" }).then((response) => response.text());
    expect(llmFields(await lineOf(() => Promise.all(["/chat/messages", "/surveys/1/responses"].map(post))))).toEqual(
      {},
    );
  });
});

it.each([
  [{}, {}],
  [{ CANONLOG_LLM: "1" }, WHOLE],
])("under the flag with %j", async (env, fields) => {
  const { url } = await serve(standIn());
  const source = `listen(http.createServer(async (_, res) => res.end(await (await fetch("${url}/v1/chat/completions", { method: "POST", body: "{}" })).text())));`;
  expect(llmFields(await (await launch({ imports: {}, source }, { env })).line("/"))).toEqual(fields);
});
