// Canonlog takes the place of `request.log`, so it must hide what that pino would have. pino keeps
// its compiled rules on each logger under symbols, and they are run here as pino runs them.
import { type Censor, isError, REDACTED, reportOnce } from "@canonlog/core";
import { privateReader, symbolOf } from "./internals.ts";

type Transform = (value: unknown) => unknown;
type Redaction = (value: unknown) => string | undefined;
type Redactions = Record<string | symbol, Redaction | undefined>;
type Pino = Record<symbol, unknown> & { child(bindings: object, options: object): Pino };

const SERIALIZERS = Symbol.for("pino.serializers");
const FORMATTERS = Symbol.for("pino.formatters");
/** Fastify's and pino's own. They hide nothing that canonlog shows, and say less of an error. */
const STOCK_SERIALIZERS = new Set(["asReqValue", "asResValue", "errSerializer"]);

/** What a serializer made of an error, as an error again, so that it fills `error`. */
function asError(shown: unknown, thrown: unknown): unknown {
  if (shown === thrown || !isError(thrown) || typeof shown !== "object" || shown === null) return shown;
  const { type, ...rest } = shown as Record<string, unknown>;
  const error = Object.assign(Object.create(Error.prototype), { name: type, message: undefined }, rest);
  // Never logged. What is secret in it is hidden in the message too.
  return Object.defineProperty(error, "_original", { value: thrown });
}

const isWildcard = (symbol: symbol): boolean => symbol.description === "pino.wildcardFirst";

const redactionsOf = privateReader<Redactions>("pino.stringifiers");

export class PinoRules implements Censor {
  readonly pino: Pino;
  /** Hears of each logger that is made for a child. */
  private readonly onChild: (pino: object) => void;

  private constructor(pino: Pino, onChild: (pino: object) => void) {
    this.onChild = onChild;
    this.pino = pino;
  }

  /** The rules of a logger, if it is a pino. */
  static of(log: object, onChild: (pino: object) => void): PinoRules | undefined {
    return SERIALIZERS in log ? new PinoRules(log as unknown as Pino, onChild) : undefined;
  }

  private get redactions(): Redactions {
    return redactionsOf(this.pino) ?? {};
  }

  private redactionOf(name: string): Redaction | undefined {
    const { redactions } = this;
    if (Object.hasOwn(redactions, name)) return redactions[name];
    const wildcard = Object.getOwnPropertySymbols(redactions).find(isWildcard);
    return wildcard && redactions[wildcard];
  }

  private serializerOf(name: string): Transform | undefined {
    const serializers = this.pino[SERIALIZERS] as Record<string, Transform>;
    return Object.hasOwn(serializers, name) ? serializers[name] : undefined;
  }

  redacts(name: string): boolean {
    return this.redactionOf(name) !== undefined;
  }

  hasOwnSerializer(name: string): boolean {
    const serializer = this.serializerOf(name);
    return serializer !== undefined && !STOCK_SERIALIZERS.has(serializer.name);
  }

  /** A value with the `redact` paths applied. One that they leave alone stays itself, which keeps a Map or an error. */
  redacted(name: string, value: unknown, redaction: Redaction | undefined = this.redactionOf(name)): unknown {
    if (!redaction || value === undefined) return value;
    return this.guarded(name, () => {
      const text = redaction(value);
      if (text === undefined) return undefined;
      const stringify = this.pino[symbolOf(this.pino, "pino.stringify") as symbol] as Redaction;
      return text === stringify(value) ? value : JSON.parse(text);
    });
  }

  field(name: string, value: unknown): unknown {
    if (value === undefined) return value;
    const isOwn = this.hasOwnSerializer(name);
    if (!isOwn && !this.redactionOf(name)) return value;
    return this.guarded(name, () => {
      const serializer = this.serializerOf(name);
      const serialized = serializer ? serializer(value) : value;
      const shown = this.redacted(name, serialized);
      return asError(isOwn || shown !== serialized ? shown : value, value);
    });
  }

  /** A rule that fails has hidden nothing, so the whole value is hidden. */
  private guarded<T>(name: string, apply: () => T): T | string {
    try {
      return apply();
    } catch (error) {
      reportOnce(PinoRules, `pino's rule for "${name.slice(0, 100)}" threw, so that value is hidden`, error);
      return REDACTED;
    }
  }

  fields(given: object): object {
    const shown = this.guarded("formatters.log", () => {
      const format = (this.pino[FORMATTERS] as { log?: Transform } | undefined)?.log;
      const source = (format ? format({ ...given }) : given) as object;
      const entries = Object.entries(source).map(([name, value]) => [name, value, this.field(name, value)] as const);
      if (entries.every(([, before, after]) => before === after)) return source;
      return Object.fromEntries(entries.map(([name, , after]) => [name, after]));
    });
    return typeof shown === "string" ? { value: shown } : shown;
  }

  error(thrown: unknown): unknown {
    return this.field("err", thrown) ?? REDACTED;
  }

  inMessage(given: object): unknown {
    const { redactions } = this;
    const whole = symbolOf(redactions, "pino.redactFmt");
    return whole ? this.redacted("a placeholder", given, redactions[whole]) : given;
  }

  child(options: object): Censor {
    const { redact, serializers, formatters, customLevels } = options as Record<string, unknown>;
    const rules = Object.entries({ redact, serializers, formatters, customLevels }).filter(
      ([, rule]) => rule !== undefined,
    );
    if (rules.length === 0) return this;
    const pino = this.pino.child({}, Object.fromEntries(rules));
    this.onChild(pino);
    return new PinoRules(pino, this.onChild);
  }
}
