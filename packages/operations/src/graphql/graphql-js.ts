// graphql-js by itself, or under a server that has no hook of its own here, such as graphql-http or Apollo Server 3.
import { installOnce, listenOn, type Method, patch, type Undo } from "@canonlog/core";
import { checkOnce, type Hook, type HookContext, type Integration } from "@canonlog/integrations";
import { guarded, isAbort, observeCall, observeStream } from "../observe.ts";
import { type Definition, type Document, definitionIn } from "./document.ts";
import type { ResultError } from "./fault.ts";
import { Reporter, unclaimedUnit } from "./reporter.ts";

const reporter = new Reporter();
const noteInvalid = (error: unknown): void => reporter.invalid(unclaimedUnit(), [error as ResultError]);

// Version 16 has no channels. An app holds `execute` itself from its first import, before any patch. So the hooks are on what
// that function calls in other files.

const definitions = new WeakMap<object, Definition>();

type Observers = { done?(result: never, args: never): void; failed?(error: unknown): void };

function observing(target: object, name: string, { done, failed }: Observers): Undo {
  return patch(target, name, (original: Method, self: unknown, args) =>
    observeCall(
      () => original.apply(self, args),
      (result) => done?.(result as never, args as never),
      (error) => failed?.(error),
    ),
  );
}

function hookOf16<Exports extends object>(file: string, touches: string, patches: (exports: Exports) => Undo[]): Hook {
  return {
    files: [file],
    touches,
    lacks: "the operation and a resolver's error",
    install: (exports: Exports, { version }: HookContext<never>) =>
      version?.startsWith("16.") ? [installOnce(exports, () => patches(exports))] : [],
  };
}

type Class = { prototype: object };

export const graphqlJs: Integration<"parser" | "validation" | "variables" | "fields" | "errors" | "channels"> = {
  name: "graphql",
  versions: { from: "16", to: "17" },
  hooks: {
    parser: hookOf16(
      "language/parser.js",
      "In version 16, patches `parseDocument` and `parseOperationDefinition` of `Parser`",
      ({ Parser }: { Parser: Class }) => [
        observing(Parser.prototype, "parseDocument", { failed: noteInvalid }),
        observing(Parser.prototype, "parseOperationDefinition", {
          done: (definition: Required<Definition>) => void definitions.set(definition.selectionSet, definition),
        }),
      ],
    ),
    validation: hookOf16(
      "validation/ValidationContext.js",
      "Patches `reportError` of `ValidationContext`",
      ({ ValidationContext }: { ValidationContext: Class }) => [
        observing(ValidationContext.prototype, "reportError", { done: (_, [error]: unknown[]) => noteInvalid(error) }),
      ],
    ),
    variables: hookOf16("execution/values.js", "Patches `getVariableValues`", (exports) => [
      observing(exports, "getVariableValues", {
        done: ({ errors }: { errors?: ResultError[] }) => errors && reporter.invalid(unclaimedUnit(), errors),
      }),
    ]),
    fields: hookOf16("execution/collectFields.js", "Patches `collectFields`", (exports) => [
      observing(exports, "collectFields", { done: (_, args: object[]) => noteRootFields(args[4] as object) }),
    ]),
    errors: hookOf16("error/locatedError.js", "Patches `locatedError`", (exports) => [
      observing(exports, "locatedError", {
        // It also passes on an error that a field further down has had.
        done: (error: ResultError, [raw]: unknown[]) => error !== raw && reporter.errors(unclaimedUnit(), [error]),
      }),
    ]),
    channels: { touches: "In version 17, listens on its channels", lacks: "the operation and a resolver's error" },
  },
};

const subscribed = new WeakMap<object, object>();

function noteRootFields(selectionSet: object): void {
  const [unit, definition] = [unclaimedUnit(), definitions.get(selectionSet)];
  // A subscription's fields are collected when it is validated, and again for each event.
  if (!unit || subscribed.get(unit) === selectionSet) return;
  if (definition?.operation === "subscription") subscribed.set(unit, selectionSet);
  reporter.operation(unit, definition);
}

interface Traced {
  document: Document;
  operationName?: string;
  result?: unknown;
  error?: unknown;
}

function onStart({ document, operationName }: Traced): void {
  checkOnce(graphqlJs, "channels", undefined);
  reporter.operation(unclaimedUnit(), definitionIn(document, operationName));
}

function onEnd({ result }: Traced): void {
  const unit = result === undefined ? undefined : unclaimedUnit();
  if (!unit) return;
  const { initialResult = result, subsequentResults = result } = result as Record<string, unknown>;
  const note = (part: unknown): void => reporter.result(unit, part);
  observeStream(subsequentResults, note, (error) => isAbort(error) || reporter.thrown(unit, error));
  note(initialResult);
}

export function listenToGraphql(): Undo[] {
  const on = (name: string, listener: (message: Traced) => void): Undo =>
    listenOn(`tracing:graphql:${name}`, (message: Traced) => guarded(() => listener(message)));
  return [
    on("parse:error", ({ error }) => noteInvalid(error)),
    on("validate:end", ({ result }) => reporter.invalid(unclaimedUnit(), (result as ResultError[] | undefined) ?? [])),
    ...["execute", "subscribe"].flatMap((stage) => [
      on(`${stage}:start`, onStart),
      on(`${stage}:end`, onEnd),
      on(`${stage}:asyncStart`, onEnd),
      on(`${stage}:error`, ({ error }) => isAbort(error) || reporter.thrown(unclaimedUnit(), error)),
    ]),
  ];
}
