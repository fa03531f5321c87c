// Where the protocols of OpenAI, Anthropic and Vercel's gateway tell of an answer's model, tokens and text.
import { copyText } from "@canonlog/core";

type Count = "input" | "cached" | "cacheRead" | "cacheWrite" | "output";

const COUNTS = new Map<string, Count>([
  ["usage.prompt_tokens", "input"],
  ["usage.input_tokens", "input"],
  ["usage.inputTokens", "input"],
  ["usage.inputTokens.total", "input"],
  ["usage.tokens", "input"],
  ["usage.prompt_tokens_details.cached_tokens", "cached"],
  ["usage.input_tokens_details.cached_tokens", "cached"],
  ["usage.cachedInputTokens", "cached"],
  ["usage.inputTokens.cacheRead", "cached"],
  // Anthropic leaves these two out of its input count.
  ["usage.cache_read_input_tokens", "cacheRead"],
  ["usage.cache_creation_input_tokens", "cacheWrite"],
  ["usage.completion_tokens", "output"],
  ["usage.output_tokens", "output"],
  ["usage.outputTokens", "output"],
  ["usage.outputTokens.total", "output"],
]);
const TOKENS = new Set([
  ...["content", "reasoning", "reasoning_content", "refusal", "tool_calls.function.name"].map(
    (part) => `choices.delta.${part}`,
  ),
  ...["choices.text", "delta", "delta.text", "delta.thinking", "delta.partial_json"],
]);
/** The events that have a whole answer in them. Anthropic's is the first, with an output count that is only a start. */
const ENVELOPE = /^(?:message|response)\./;

/** What one answer has told so far. */
export class Usage {
  model: string | undefined = undefined;
  hasToken = false;
  private readonly counts: Partial<Record<Count, number>> = {};
  /** Anthropic's names beside OpenAI's are a proxy's, whose count includes them. */
  private isInclusive = false;
  private isOutputFinal = false;
  private hasFailed = false;

  note(fullPath: string, text: string): void {
    if (TOKENS.has(fullPath)) {
      if (text === "") return;
      this.hasToken = true;
      this.isOutputFinal = false;
      return;
    }
    const path = fullPath.replace(ENVELOPE, "");
    this.hasFailed ||= path === "error" || path === "error.message";
    if ((path === "model" || path === "modelId") && text !== "") this.model ??= copyText(text);
    const name = COUNTS.get(path);
    if (!name || !/^\d{1,15}$/.test(text) || (name === "output" && fullPath.startsWith("message."))) return;
    this.counts[name] = Number(text);
    this.isInclusive ||= path === "usage.prompt_tokens";
    this.isOutputFinal ||= name === "output";
  }

  get input(): number | undefined {
    const { input, cacheRead = 0, cacheWrite = 0 } = this.counts;
    return input === undefined || this.isInclusive ? input : input + cacheRead + cacheWrite;
  }

  get cached(): number | undefined {
    return this.counts.cached ?? this.counts.cacheRead;
  }

  get output(): number | undefined {
    return this.counts.output;
  }

  isFull({ hasOutput }: { hasOutput: boolean }): boolean {
    return this.input !== undefined && !this.hasFailed && (this.isOutputFinal || !hasOutput);
  }
}
