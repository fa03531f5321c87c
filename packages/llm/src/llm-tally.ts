import {
  addUnlessSet,
  type Call,
  delist,
  enlist,
  type FieldList,
  KEYS,
  Meter,
  type Metered,
  now,
  roundMs,
  type Tally,
} from "@canonlog/core";
import type { OutgoingObserver } from "@canonlog/outbound";
import { AnswerReader } from "./answer-reader.ts";
import { Usage } from "./usage.ts";

interface Totals {
  ms: number;
  input?: number;
  cached?: number;
  output?: number;
  model?: string;
  /** The tokens of the call that `model` is from. */
  mostTokens: number;
  isPartial: boolean;
}

class LlmCall implements OutgoingObserver {
  place = -1;
  private readonly since = now();
  private readonly tally: LlmTally;
  /** False for an embedding. */
  private readonly hasOutput: boolean;
  private reader: AnswerReader | undefined = undefined;

  constructor(tally: LlmTally, hasOutput: boolean) {
    this.tally = tally;
    this.hasOutput = hasOutput;
  }

  onResponse(status: number): void {
    // The client follows it with a call of its own.
    if (status >= 300 && status < 400 && this.place >= 0) this.tally.forget(this);
  }

  onHeaders(headers: Record<string, unknown>): void {
    if (this.place >= 0) this.reader = new AnswerReader(headers);
  }

  onData(chunk: Uint8Array): void {
    const { reader, tally } = this;
    if (!tally.unit.open) this.reader = undefined;
    else reader?.write(chunk);
    if (reader?.isStream && reader.hasToken) tally.firstTokenMs ??= now() - this.since;
  }

  onEnd(): void {
    if (this.place >= 0) this.tally.ended(this);
    this.reader = undefined;
  }

  addTo(totals: Totals, at: number): void {
    const usage = this.reader?.read() ?? new Usage();
    totals.ms += at - this.since;
    totals.isPartial ||= !usage.isFull({ hasOutput: this.hasOutput });
    for (const name of ["input", "cached", "output"] as const) {
      const count = usage[name];
      if (count !== undefined) totals[name] = (totals[name] ?? 0) + count;
    }
    const tokens = (usage.input ?? 0) + (usage.output ?? 0);
    if (usage.model !== undefined && tokens > totals.mostTokens)
      [totals.model, totals.mostTokens] = [usage.model, tokens];
  }
}

/** One unit's calls to language models. */
export class LlmTally implements Tally {
  readonly unit: Metered;
  firstTokenMs: number | undefined = undefined;
  private readonly calls: LlmCall[] = [];
  private readonly totals: Totals = { ms: 0, mostTokens: -1, isPartial: false };
  private count = 0;

  constructor(unit: Metered) {
    this.unit = unit;
  }

  start({ hasOutput }: { hasOutput: boolean }): OutgoingObserver {
    const call = new LlmCall(this, hasOutput);
    this.count++;
    enlist(this.calls, call);
    return call;
  }

  ended(call: LlmCall): void {
    delist(this.calls, call);
    call.addTo(this.totals, now());
  }

  forget(call: LlmCall): void {
    delist(this.calls, call);
    this.count--;
  }

  /** They are outgoing requests too, and `waiting_on` has them as those. */
  underWay(): Call[] {
    return [];
  }

  addTo(fields: FieldList, at: number): void {
    const { fields: user, pipeline } = this.unit;
    const totals = { ...this.totals };
    for (const call of this.calls) call.addTo(totals, at);
    addUnlessSet(fields, user, KEYS.llm_count, this.count);
    addUnlessSet(fields, user, KEYS.llm_ms, roundMs(totals.ms));
    addUnlessSet(fields, user, KEYS.llm_model, totals.model && pipeline.cleaner.repeatedText(totals.model));
    addUnlessSet(fields, user, KEYS.llm_first_token_ms, this.firstTokenMs && roundMs(this.firstTokenMs));
    addUnlessSet(fields, user, KEYS.llm_input_tokens, totals.input);
    addUnlessSet(fields, user, KEYS.llm_cached_tokens, totals.cached);
    addUnlessSet(fields, user, KEYS.llm_output_tokens, totals.output);
    if (totals.isPartial) addUnlessSet(fields, user, KEYS.llm_tokens_partial, true);
  }
}

export const llmCalls: Meter<LlmTally> = Meter.named(
  "llm",
  (unit) => new LlmTally(unit),
  () => {},
);
