import {
  callOption,
  checkNames,
  checkOptional,
  currentUnit,
  type OperationType,
  shared,
  type Unit,
} from "@canonlog/core";
import { guarded } from "../observe.ts";
import { type Definition, nameOf } from "./document.ts";
import { invalidRequest, isInvalidRequest, isRefusal, type ResultError, thrownOf } from "./fault.ts";

/** The options of the GraphQL plugins. */
export interface GraphqlOptions {
  /**
   * Whether what a resolver has thrown makes the outcome `error`. With `undefined`, canonlog decides.
   *
   * @example
   * apolloPlugin({ isFailure: (error) => (error instanceof OutOfStock ? false : undefined) });
   */
  isFailure?(error: unknown): boolean | undefined;
}

/** A list that fails in each of its items would fill the line with one error. */
const FAILURES = 5;

interface Notes {
  /** Several layers may see one request: the app's plugin, ours and graphql-js. The first to come tells of it. */
  owner: Reporter | undefined;
  /** A server's hook will tell of it, though none has claimed it yet. */
  hasServer?: true;
  /** Of the failures so far. */
  messages: Set<unknown>;
  isInvalid: boolean;
}

const notes = shared("graphql.notes", () => new WeakMap<Unit, Notes>());

function notesOf(unit: Unit): Notes {
  const known = notes.get(unit) ?? { owner: undefined, messages: new Set(), isInvalid: false };
  notes.set(unit, known);
  return known;
}

/** The current unit, unless a server's hook tells of it. */
export function unclaimedUnit(): Unit | undefined {
  const unit = currentUnit();
  const known = unit && notes.get(unit);
  return known?.owner || known?.hasServer ? undefined : unit;
}

export function leaveToServer(): void {
  const unit = currentUnit();
  if (unit) notesOf(unit).hasServer = true;
}

/** Puts a GraphQL server's operations and errors on lines. */
export class Reporter {
  private readonly isFailure: GraphqlOptions["isFailure"];

  constructor(where = "", options: GraphqlOptions = {}) {
    checkNames(where, options, ["isFailure"]);
    checkOptional(where, "isFailure", options.isFailure, "function");
    this.isFailure = options.isFailure;
  }

  /** The current unit, unless another reporter has it. */
  claim(): Unit | undefined {
    const unit = currentUnit();
    if (!unit) return undefined;
    const known = notesOf(unit);
    known.owner ??= this;
    return known.owner === this ? unit : undefined;
  }

  operation(unit: Unit | undefined, definition: Definition | undefined): void {
    if (unit && definition) guarded(() => unit.addOperation(nameOf(definition), definition.operation as OperationType));
  }

  /** The errors of a result. */
  errors(unit: Unit | undefined, errors: readonly ResultError[] | undefined): void {
    if (!unit || !Array.isArray(errors) || errors.length === 0) return;
    guarded(() => {
      const invalid = errors.filter(isInvalidRequest);
      if (invalid.length > 0) this.invalid(unit, invalid);
      const others = errors.filter((error) => !isInvalidRequest(error));
      for (const error of others) this.thrown(unit, thrownOf(error));
      if (others.length > 1) unit.log.info("several GraphQL fields failed", { errors: others.length });
    });
  }

  /** A result, or a later part of one. */
  result(unit: Unit | undefined, result: unknown): void {
    type Part = { errors?: ResultError[]; incremental?: Part[]; completed?: Part[] };
    const { errors, incremental, completed } = (result ?? {}) as Part;
    this.errors(unit, errors);
    for (const part of [incremental ?? [], completed ?? []].flat()) this.errors(unit, part.errors);
  }

  invalid(unit: Unit | undefined, errors: readonly ResultError[]): void {
    if (!unit?.open || !errors[0] || notesOf(unit).isInvalid) return;
    notesOf(unit).isInvalid = true;
    unit.noteClientError(invalidRequest(errors[0]));
    unit.log.info("the GraphQL request is invalid", { errors: errors.length });
  }

  /** What a resolver, a context or a hook has thrown. */
  thrown(unit: Unit | undefined, thrown: unknown): void {
    if (!unit) return;
    guarded(() => {
      const verdict = this.isFailure && callOption("isFailure", this.isFailure, thrown);
      if (verdict === false || (verdict !== true && isRefusal(thrown))) return unit.noteClientError(thrown);
      const { messages } = notesOf(unit);
      const message = String((thrown as Error | null | undefined)?.message ?? thrown).slice(0, 200);
      if (messages.has(message) || messages.size > FAILURES) return;
      if (messages.add(message).size > FAILURES) unit.log.info("further GraphQL errors are left out");
      else if (verdict === true) unit.markFailed(thrown);
      else unit.failOperation(thrown);
    });
  }
}
