// Canonlog takes the place of `request.log`, so it must hide what that pino would have. A value that
// pino has a rule for is written by pino itself, to no stream, and read back.
import {
  asShown,
  type Censor,
  foundAt,
  isError,
  isPlain,
  type Level,
  type Method,
  parseJson,
  placedAt,
  REDACTED,
  reportOnce,
  type Show,
} from "@canonlog/core";
import { type Pino, pinoSettings as settings, showWith, symbolOf, written } from "@canonlog/loggers";
import { isMereSummary } from "./own-logs.ts";

type Fields = Record<string, unknown>;

const SERIALIZERS = Symbol.for("pino.serializers");
/** pino's numbers for canonlog's levels. */
const NUMBERS: Record<Level, number> = {
  trace: 10,
  debug: 20,
  info: 30,
  notice: 30,
  warn: 40,
  error: 50,
  critical: 60,
  alert: 60,
  emergency: 60,
};

const isObject = (value: unknown): value is Fields => typeof value === "object" && value !== null;
const isWildcard = (symbol: symbol): boolean => symbol.description === "pino.wildcardFirst";

/** pino's serializer marks the error that it is reading, which a frozen one does not allow. */
function thawed(value: unknown): unknown {
  if (!isError(value) || Object.isExtensible(value)) return value;
  const stack = { value: value.stack };
  return Object.create(Object.getPrototypeOf(value), { ...Object.getOwnPropertyDescriptors(value), stack });
}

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

  private get errorKey(): string {
    return settings.errorKey(this.pino) ?? "err";
  }

  private serializerOf(name: string): Method | undefined {
    const serializers = settings.serializers(this.pino) ?? {};
    if (Object.hasOwn(serializers, name)) return serializers[name];
    return name === this.errorKey ? serializers.err : undefined;
  }

  /** Whether a `redact` path or the `streamWrite` hook may change what stands under this name. */
  redacts(name: string): boolean {
    if (settings.hooks(this.pino)?.streamWrite) return true;
    const redactions = settings.redactions(this.pino) ?? {};
    return Object.hasOwn(redactions, name) || Object.getOwnPropertySymbols(redactions).some(isWildcard);
  }

  private hasRule(name: string, value: unknown): boolean {
    if (value === undefined) return false;
    if (this.redacts(name)) return true;
    if (!this.serializerOf(name)) return false;
    return isPlain(value) || (name !== "req" && name !== "res") || !isMereSummary(value, this.serialized(name, value));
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

  serialized(name: string, value: unknown): unknown {
    return this.guarded(name, () => this.serializerOf(name)?.(value));
  }

  /** A value in the shape that a serializer gives it, after the rules that follow the serializer. */
  redacted(name: string, value: unknown): unknown {
    if (!this.redacts(name)) return value;
    return this.guarded(name, () => {
      const shown = written(this.pino, { [name]: value }, undefined, { serializers: {}, formatters: {} })[name];
      return asShown(value, shown, () => undefined);
    });
  }

  private throughPino(given: Fields): Fields {
    const open = Object.fromEntries(Object.entries(given).map(([name, value]) => [name, thawed(value)]));
    return asShown(given, written(this.pino, open), showWith(this.pino)) as Fields;
  }

  private field(name: string, value: unknown): unknown {
    if (!this.hasRule(name, value)) return value;
    if (this.redacts(name)) return this.guarded(name, () => this.throughPino({ [name]: value })[name]);
    // With only a serializer, no text need be made of all that hangs on an error, such as an HTTP client's sockets.
    const serialize = this.serializerOf(name) as Method;
    const show: Show = (path, inner) => foundAt(path, serialize(placedAt(path, inner)));
    return this.guarded(name, () => asShown(value, serialize(thawed(value)), show));
  }

  fields(given: object): object {
    const shown = this.guarded("formatters.log", () => {
      if (settings.formatters(this.pino)?.log) return this.throughPino({ ...given });
      const entries = Object.entries(given).map(([name, value]) => [name, value, this.field(name, value)] as const);
      if (entries.every(([, before, after]) => before === after)) return given;
      return Object.fromEntries(entries.map(([name, , after]) => [name, after]));
    });
    return typeof shown === "string" ? { value: shown } : shown;
  }

  private errorUnder(name: string, error: unknown): unknown {
    const shown = this.fields({ [name]: error }) as Fields;
    // A formatter may move it, as that for ECS does.
    return shown[name] ?? shown.error ?? REDACTED;
  }

  argumentError(error: Error): unknown {
    return this.errorUnder(this.errorKey, error);
  }

  error(thrown: unknown): unknown {
    // As Fastify logs it, under this name whatever pino's is.
    const { err } = this.hookedFields("error", { err: thrown }, isError(thrown) ? [thrown.message] : []) as Fields;
    const shown = this.errorUnder("err", err);
    return this.errorKey === "err" ? shown : this.errorUnder(this.errorKey, shown);
  }

  message(text: string): string {
    const key = settings.messageKey(this.pino) ?? "msg";
    if (!this.hasRule(key, text)) return text;
    const shown = this.guarded(key, () => written(this.pino, {}, text, { formatters: {} })[key]);
    return typeof shown === "string" ? shown : REDACTED;
  }

  inMessage(given: object): unknown {
    const redactions = settings.redactions(this.pino) ?? {};
    const redact = redactions[symbolOf(redactions, "pino.redactFmt") as symbol];
    if (!redact) return given;
    const show = (value: unknown): unknown => parseJson(redact(value));
    return this.guarded("a placeholder", () => asShown(given, show(given), () => undefined));
  }

  get readsCalls(): boolean {
    return Boolean(settings.hooks(this.pino)?.logMethod ?? settings.mixin(this.pino));
  }

  /** What the `logMethod` hook passes on before it returns. */
  private hooked(level: Level, args: unknown[]): unknown[] | undefined {
    const hook = settings.hooks(this.pino)?.logMethod;
    if (!hook) return args;
    let passed: unknown[] | undefined;
    const take = (...given: unknown[]): void => {
      passed = given;
    };
    const mark = this.guarded("hooks.logMethod", () => void hook.call(this.pino, args, take, NUMBERS[level]));
    return mark ? [mark] : passed;
  }

  /** A hook that drops a call, as one that samples does, has not said that a line's fields are secret. */
  private hookedFields(level: Level, given: object, more: unknown[]): object {
    const args = this.hooked(level, [isPlain(given) ? { ...given } : given, ...more]);
    return args ? (args.find(isObject) ?? { value: REDACTED }) : given;
  }

  noted(given: object): object {
    return this.hookedFields("info", given, []);
  }

  call(level: Level, given: unknown[]): unknown[] | undefined {
    const args = this.hooked(level, given);
    const mixin = settings.mixin(this.pino);
    if (!args || !mixin) return args;
    const [first, ...rest] = isObject(args[0]) ? args : [{}, ...args];
    const fields = isError(first) ? { [this.errorKey]: first } : first;
    const merge = settings.mixinMergeStrategy(this.pino) ?? ((own, mixed) => ({ ...mixed, ...own }));
    const merged = this.guarded("mixin", () => merge(fields, mixin.call(this.pino, fields, NUMBERS[level], this.pino)));
    if (!isObject(merged)) return [{ value: REDACTED }, ...rest];
    const { [this.errorKey]: error, ...others } = merged as Fields;
    return isError(first) && isError(error) ? [error, ...rest, others] : [merged, ...rest];
  }

  child(options: object): Censor {
    const { redact, serializers, formatters, customLevels } = options as Fields;
    const rules = Object.entries({ redact, serializers, formatters, customLevels }).filter(
      ([, rule]) => rule !== undefined,
    );
    if (rules.length === 0) return this;
    const pino = this.pino.child({}, Object.fromEntries(rules));
    this.onChild(pino);
    return new PinoRules(pino, this.onChild);
  }
}
