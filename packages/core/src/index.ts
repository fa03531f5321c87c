// What the other packages may use. Users get only `public.ts` and `formats/index.ts`.

export { type ColumnType, FIELDS, type FieldSpec, isReservedOnJobs, isReservedOnLines } from "./fields/spec.ts";
export { type Vendor, vendorFields } from "./fields/vendors.ts";
export { chosenFormat } from "./formats/default-format.ts";
export { json } from "./formats/json.ts";
export { plainText } from "./formats/plain-text.ts";
export { pretty } from "./formats/pretty.ts";
export { foldStack } from "./formats/pretty-stack.ts";
export { addAside, shownBy } from "./formats/shape.ts";
export { builtIn } from "./host/built-in.ts";
export { placeText } from "./host/call-site.ts";
export { isoNow, nap, now, roundMs } from "./host/clock.ts";
export * from "./host/frames.ts";
export { addModuleScanner, type IntegrationStatus, integrationTable, scanModules } from "./host/integrations.ts";
export { newId } from "./host/new-id.ts";
export * from "./host/options.ts";
export { allOrNothing, installOnce, type Method, patch, type Undo, undoOnFailure } from "./host/patch.ts";
export { delist, enlist } from "./host/place-list.ts";
export { env, isNode, isWorkerd } from "./host/runtime.ts";
export { isTestSandbox, listenOn, untilSandboxEnds } from "./host/sandbox.ts";
export {
  bindChannelToScope,
  bindToScope,
  innerScope,
  isTracingSupported,
  runAsSink,
  runInScope,
} from "./host/scope.ts";
export { resourceAttributes } from "./host/service-fields.ts";
export { shared, sharedSymbol } from "./host/shared.ts";
export { clearTimeout, setImmediate, setTimeout, sleep } from "./host/timers.ts";
export type { Censor, FrameworkLogger } from "./logger/censor.ts";
export type { LogMethods } from "./logger/level-methods.ts";
export { type ParentLogger, resolveLogger } from "./logger/logger.ts";
export { presetDefaultLogger } from "./logger/pipeline.ts";
export { errorsIn } from "./logger/quoted-error.ts";
export { BufferedSink, type ManagedSink, type SinkOptions } from "./output/buffered-sink.ts";
export { isLastTurn } from "./output/exit-drain.ts";
export { lastResortJson } from "./output/last-resort.ts";
export { EXIT_TIMEOUT_MS, PIPE_BUF } from "./output/pipe.ts";
export type { Queued } from "./output/queue.ts";
export { render } from "./output/render.ts";
export { leaveStdout, stdoutSink } from "./output/stdout-sink.ts";
export { withTimeout } from "./output/timeout.ts";
export * from "./public.ts";
export { fitRecord } from "./record/fit-record.ts";
export { LazyRecord } from "./record/lazy-record.ts";
export { LEVELS, levelOfPino, nameOf, RANK, rankOf } from "./record/level.ts";
export { OPERATION_TYPES, type OperationType, operationOf } from "./record/operation.ts";
export type { FieldValues, Kind, Outcome } from "./record/record.ts";
export { callOption, reportOnce, writeStderr } from "./record/trouble.ts";
export { type Capture, captures } from "./routing/capture.ts";
export type { Router } from "./routing/router.ts";
export { CONSOLE_LEVELS } from "./unit/console.ts";
export { foreignLog } from "./unit/ctx.ts";
export { currentScope, currentUnit } from "./unit/current.ts";
export { type LineObserver, lineObservers } from "./unit/events.ts";
export { addUnlessSet, isReserved } from "./unit/fields.ts";
export { addOutcome, endLine, startLine, takeUserRoute } from "./unit/line.ts";
export { type Call, Meter, type Metered, type Repeated, type Tally } from "./unit/meter.ts";
export { watchProcess } from "./unit/process-hooks.ts";
export { whenSettled } from "./unit/settle.ts";
export { watchForStuck } from "./unit/stuck-requests.ts";
export { NamedUnit, runUnit, type UnitOptions } from "./unit/task.ts";
export { openUnits, Unit } from "./unit/unit.ts";
export { Cleaner, LOOK_AHEAD } from "./values/cleaner.ts";
export { copyText } from "./values/copy-text.ts";
export { stringify } from "./values/encode.ts";
export {
  asCopyOf,
  asShown,
  foundAt,
  type Path,
  placedAt,
  type Show,
  withoutBaggage,
} from "./values/errors/as-shown.ts";
export { chainOf, noteCaller } from "./values/errors/callers.ts";
export { isError } from "./values/errors/parts.ts";
export { headOfStack } from "./values/errors/stack-head.ts";
export { FieldList } from "./values/field-list.ts";
export { assign, fieldAt, isJsonObject, type Json, type JsonObject } from "./values/json.ts";
export { KEYS, type Key } from "./values/key.ts";
export { readLimits } from "./values/limits.ts";
export { parseJson } from "./values/parse-json.ts";
export { isPlain, isThenable } from "./values/read.ts";
export { Redactor } from "./values/redact.ts";
export { readSql } from "./values/sql/shape.ts";
export { type Dialect, Tokens } from "./values/sql/tokens.ts";
export { KnownSecrets } from "./values/text/known-secrets.ts";
export { REDACTED } from "./values/text/spans.ts";
