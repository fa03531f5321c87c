import { currentUnit, type Unit } from "@canonlog/core";
import { type Document, definitionIn, noteErrors, noteOperation, type ResultError } from "./result.ts";

interface Start {
  args: { document: Document; operationName?: string | null | undefined };
}
type Result = { errors?: readonly ResultError[] | undefined };
type Done = (done: { result: unknown }) => { onNext(next: { result: Result }): void } | undefined;

/** The parts of an Envelop plugin that it has. */
export interface YogaPlugin {
  onParse(): (done: { result: unknown }) => void;
  onValidate(): (done: { result: readonly ResultError[] }) => void;
  onExecute(start: Start): { onExecuteDone: Done };
  onSubscribe(start: Start): { onSubscribeResult: Done; onSubscribeError(failure: { error: unknown }): void };
}

function begin({ args }: Start): [Unit | undefined, Done] {
  const unit = currentUnit();
  noteOperation(unit, definitionIn(args.document, args.operationName));
  const onNext = ({ result }: { result: Result }): void => noteErrors(unit, result.errors);
  const done: Done = ({ result }) => {
    if (Symbol.asyncIterator in (result as object)) return { onNext };
    onNext({ result: result as Result });
    return undefined;
  };
  return [unit, done];
}

/**
 * Puts the operation and a resolver's error on the line, for GraphQL Yoga and whatever else takes Envelop's plugins.
 * It sees an error before Yoga masks it.
 *
 * @example
 * createYoga({ schema, plugins: [yogaPlugin()] });
 */
export function yogaPlugin(): YogaPlugin {
  return {
    onParse:
      () =>
      ({ result }) =>
        noteErrors(currentUnit(), result instanceof Error ? [result] : []),
    onValidate:
      () =>
      ({ result }) =>
        noteErrors(currentUnit(), result),
    onExecute: (start) => ({ onExecuteDone: begin(start)[1] }),
    onSubscribe(start) {
      const [unit, onSubscribeResult] = begin(start);
      return { onSubscribeResult, onSubscribeError: ({ error }) => unit?.markFailed(error) };
    },
  };
}
