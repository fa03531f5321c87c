import { currentUnit, installOnce, type Undo } from "@canonlog/core";
import { type Outgoing, type OutgoingObserver, watchOutgoing } from "@canonlog/outbound";
import { llmCalls } from "./llm-tally.ts";

// Other services have `/responses`, `/completions` and `/messages` too.
const GENERATES =
  /\/(?:chat\/completions|(?:v1|openai)\/(?:responses|completions)|deployments\/[^/]+\/completions|ai\/language-model)$/;
const EMBEDS = /\/(?:(?:v1|openai|deployments\/[^/]+)\/embeddings|ai\/embedding-model)$/;

function observe({ method, path: target, hasHeader }: Outgoing): OutgoingObserver | undefined {
  if (method !== "POST") return undefined;
  const path = String(target).split("?", 1)[0] as string;
  // OpenAI's and Anthropic's SDKs send this header, whatever their base URL is.
  const isOfSdk = (end: string): boolean => path.endsWith(end) && hasHeader("x-stainless-lang");
  const isMessage = path.endsWith("/messages") && hasHeader("anthropic-version");
  const hasOutput = isMessage || GENERATES.test(path) || isOfSdk("/responses") || isOfSdk("/completions");
  if (!hasOutput && !EMBEDS.test(path) && !isOfSdk("/embeddings")) return undefined;
  return llmCalls.of(currentUnit())?.start({ hasOutput });
}

/**
 * Counts calls to language models, with their model and tokens, in the `llm_` fields. It reads the answers of the OpenAI,
 * Anthropic and Vercel AI SDKs as they pass, and keeps no prompt or answer. Returns the function that undoes it.
 *
 * @example
 * instrumentLlm();
 */
export function instrumentLlm(): Undo {
  return installOnce(llmCalls, () => [watchOutgoing(observe)]);
}
