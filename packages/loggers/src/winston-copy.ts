import { type Method, patch, sharedSymbol, type Undo } from "@canonlog/core";
import { unitForCopy, writeThenCopy } from "./copying.ts";
import { type Info, LEVEL } from "./winston-call.ts";
import { accepts, foldWinstonCall, type Transport } from "./winston-fold.ts";
import { hookLogger, originOfCall } from "./winston-origins.ts";

export const OWN_TRANSPORT: unique symbol = sharedSymbol("winstonTransport");

type Model = Transport & { name?: string; log?: unknown; writableLength: number };
type Logger = { transports: Model[]; readableLength: number };

/** The transport whose masks a copy gets. Lines most often go where the console does, and a format may be a mask. */
function modelFor({ transports }: Logger, info: Info): Model | undefined {
  const taking = transports.filter((transport) => accepts(transport, info));
  if (taking.some((transport) => OWN_TRANSPORT in transport)) return undefined;
  return taking.find(({ name }) => name === "console") ?? taking.find(({ format }) => format) ?? taking[0];
}

/** The logger's format has run, and the call goes on to the transports. No format runs again, since it may have a state. */
function onPush(push: Method, logger: Logger, args: unknown[]): unknown {
  const info = args[0] as Info | null | false;
  const unit = info ? unitForCopy() : undefined;
  const model = info && unit ? modelFor(logger, info) : undefined;
  if (!info || !unit || !model) return push.apply(logger, args);
  let shown = model.format ? undefined : info;
  const onLog = (log: Method, transport: object, given: unknown[]): unknown => {
    shown = given[0] as Info;
    return log.apply(transport, given);
  };
  const isHeldBack = logger.readableLength > 0 || model.writableLength > 0;
  const undo = shown || isHeldBack || typeof model.log !== "function" ? undefined : patch(model, "log", onLog);
  const copy = (): void => {
    const { error } = originOfCall(info);
    const heldBack = { [LEVEL]: info[LEVEL], message: "winston has held this call back, so its text is not known" };
    const call = shown ?? (isHeldBack || logger.readableLength > 0 ? heldBack : undefined);
    if (call) foldWinstonCall(unit.log, model, call, { error: shown && error, isCopy: true });
  };
  try {
    return writeThenCopy(() => push.apply(logger, args), copy);
  } finally {
    undo?.();
  }
}

export function copyWinstonCalls({ prototype }: { prototype: object }): Undo[] {
  return [hookLogger(prototype), patch(prototype, "push", onPush)];
}
