// Whose fault a GraphQL error is, and what of it may be shown.
import { isError, type JsonObject } from "@canonlog/core";

export interface ResultError {
  name?: string;
  message?: string;
  path?: readonly unknown[] | undefined;
  locations?: unknown;
  nodes?: readonly { kind?: string }[] | undefined;
  originalError?: unknown;
  extensions?: { code?: unknown; http?: unknown } | undefined;
}

interface Thrown extends ResultError {
  code?: unknown;
  status?: unknown;
  statusCode?: unknown;
  expose?: unknown;
  isBoom?: unknown;
  output?: { statusCode?: unknown };
  getStatus?(): unknown;
  thrownValue?: unknown;
}

const REFUSALS = new Set<unknown>([
  "UNAUTHENTICATED",
  "UNAUTHORIZED",
  "FORBIDDEN",
  "BAD_USER_INPUT",
  "USER_INPUT_ERROR",
  "BAD_REQUEST",
]);
const OF_THE_PROTOCOL = /^(?:GRAPHQL_|PERSISTED_QUERY_|OPERATION_RESOLUTION_|BAD_REQUEST$|BAD_USER_INPUT$)/;

/** The status that the app wants to answer with. A bare `status` is not read: an HTTP client's error has its upstream's there. */
function answerOf(error: Thrown): number {
  const own = (error.extensions?.http as { status?: unknown } | undefined)?.status;
  if (own !== undefined) return Number(own);
  if (typeof error.getStatus === "function") return Number(error.getStatus()); // Nest
  if (error.isBoom === true) return Number(error.output?.statusCode);
  // http-errors has the first, and Mercurius's `ErrorWithProps` the second.
  return error.expose === true || error.extensions ? Number(error.statusCode ?? error.status) : Number.NaN;
}

export function isRefusal(thrown: unknown): boolean {
  if (typeof thrown !== "object" || thrown === null) return false;
  const error = thrown as Thrown;
  const status = answerOf(error);
  return status >= 400 ? status < 500 : REFUSALS.has(error.extensions?.code);
}

/** What a resolver or a hook has thrown, from inside the error that graphql-js has put around it. */
export function thrownOf(error: ResultError): unknown {
  const thrown = (error.originalError ?? error) as Thrown;
  return thrown.name === "NonErrorThrown" ? thrown.thrownValue : thrown;
}

// How graphql-js words what it finds wrong with an argument while it runs a field.
const BAD_ARGUMENT = /^Argument "[^"]*" (?:has|got) invalid value/;

/** Whether the error is about the request's text or its variables, which its message may quote. */
export function isInvalidRequest(error: ResultError): boolean {
  const thrown = thrownOf(error) as Thrown | null | undefined;
  if (error.path !== undefined) return BAD_ARGUMENT.test(String(thrown?.message));
  const code = error.extensions?.code;
  // What a subscription's source throws has no path, and is put around the whole operation.
  if (error.locations !== undefined) return !error.originalError || error.nodes?.[0]?.kind !== "OperationDefinition";
  if (code !== undefined) return OF_THE_PROTOCOL.test(String(code));
  return !(answerOf(error) >= 500) && (thrown === error || !isError(thrown) || thrown.name === "GraphQLError");
}

// The starts of those messages, as far as they have only names.
const SAFE_START = new RegExp(
  `^(?:${[
    /Cannot query field "\w+" on type "\w+"/,
    /Unknown (?:argument|type|fragment|directive) "@?\w+"/,
    /(?:Variable|Argument) "[\w$.(:)]+" (?:(?:has|got) invalid value|is not defined|of required type "[\w![\]]+" was not provided)/,
    /Field "\w+" (?:argument "\w+" of type "[\w![\]]+" is required|of type "[\w![\]]+" must have a selection of subfields)/,
    /(?:Int|Float|String|Boolean|ID|Enum "\w+") cannot represent(?= )/,
    /Syntax Error|Unknown operation|Must provide (?:an operation|operation name|query string)|PersistedQuery\w+/,
  ]
    .map(({ source }) => source)
    .join("|")})`,
);

export function invalidRequest(error: ResultError): JsonObject {
  const [start] = SAFE_START.exec(String((thrownOf(error) as Thrown | undefined)?.message)) ?? [];
  const message = start?.replace(/represent$/, "represent the value") ?? "the request is invalid";
  const code = error.extensions?.code;
  return { type: "GraphQLError", message, ...(typeof code === "string" && { code }) };
}
