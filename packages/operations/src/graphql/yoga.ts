import type { Unit } from "@canonlog/core";
import { type Document, definitionIn } from "./document.ts";
import { isInvalidRequest, type ResultError, thrownOf } from "./fault.ts";
import { type GraphqlOptions, Reporter } from "./reporter.ts";

export interface ExecutionArgs {
  document: Document;
  operationName?: string | null | undefined;
}
type Start = { args: ExecutionArgs };
type Done = (done: { result: unknown }) => { onNext(next: { result: unknown }): void } | undefined;

/** The parts of an Envelop plugin that it has. */
export interface YogaPlugin {
  onPluginInit(init: { registerContextErrorHandler(handler: (failure: { error: unknown }) => void): void }): void;
  onParse(): (done: { result: unknown }) => void;
  onValidate(): (done: { result: readonly ResultError[] }) => void;
  onResultProcess(done: { result: unknown }): void;
  onExecute(start: Start): { onExecuteDone: Done };
  onSubscribe(start: Start): { onSubscribeResult: Done; onSubscribeError(failure: { error: unknown }): void };
}

/**
 * Puts the operation and a resolver's error on the line, for GraphQL Yoga and whatever else takes Envelop's plugins.
 * It sees an error before Yoga masks it. The adapters and the flag do the same for Yoga by themselves.
 *
 * @example
 * createYoga({ schema, plugins: [yogaPlugin()] });
 */
export function yogaPlugin(options?: GraphqlOptions): YogaPlugin {
  const reporter = new Reporter("yogaPlugin", options);
  const begin = ({ args }: Start): [Unit | undefined, Done] => {
    const unit = reporter.claim();
    reporter.operation(unit, definitionIn(args.document, args.operationName));
    const onNext = ({ result }: { result: unknown }): void => reporter.result(unit, result);
    const done: Done = ({ result }) => {
      if (Symbol.asyncIterator in (result as object)) return { onNext };
      onNext({ result });
      return undefined;
    };
    return [unit, done];
  };
  return {
    onPluginInit: ({ registerContextErrorHandler }) =>
      registerContextErrorHandler(({ error }) => reporter.thrown(reporter.claim(), error)),
    onParse() {
      const unit = reporter.claim();
      return ({ result }) => reporter.invalid(unit, result instanceof Error ? [result] : []);
    },
    onValidate:
      () =>
      ({ result }) =>
        reporter.invalid(reporter.claim(), result),
    // Yoga's own. It refuses some requests, such as one whose syntax error is cached, before any other hook.
    onResultProcess({ result }) {
      const unit = reporter.claim();
      for (const each of unit && !unit.failed ? [result].flat() : [])
        reporter.invalid(
          unit,
          (each as { errors?: ResultError[] } | undefined)?.errors?.filter(isInvalidRequest) ?? [],
        );
    },
    onExecute: (start) => ({ onExecuteDone: begin(start)[1] }),
    onSubscribe(start) {
      const [unit, onSubscribeResult] = begin(start);
      return { onSubscribeResult, onSubscribeError: ({ error }) => reporter.thrown(unit, thrownOf(error ?? {})) };
    },
  };
}
