import { type Method, patch, runInScope, sharedSymbol, type Undo } from "@canonlog/core";
import { unitForCopy, writeThenCopy } from "./copying.ts";
import type { Info } from "./winston-call.ts";
import { accepts, foldWinstonCall, formatted, type Transport } from "./winston-fold.ts";
import { hookLogger, originOfCall } from "./winston-origins.ts";

export const OWN_TRANSPORT: unique symbol = sharedSymbol("winstonTransport");

type Logger = { transports: (Transport & { name?: string })[] };

/** The transport whose masks a copy gets. Lines most often go where the console does, and a format may be a mask. */
function modelFor({ transports }: Logger, info: Info): Transport | undefined {
  const taking = transports.filter((transport) => accepts(transport, info));
  if (taking.some((transport) => OWN_TRANSPORT in transport)) return undefined;
  return taking.find(({ name }) => name === "console") ?? taking.find(({ format }) => format) ?? taking[0];
}

/** The logger's format has run, and the call goes on to the transports. */
function onPush(push: Method, logger: Logger, args: unknown[]): unknown {
  const info = args[0] as Info | null | false;
  const unit = info ? unitForCopy() : undefined;
  if (!info || !unit) return push.apply(logger, args);
  const copy = (): void => {
    const { scope, error } = originOfCall(info);
    const model = modelFor(logger, info);
    const shown = model && formatted(model, info);
    if (shown) runInScope(scope, () => foldWinstonCall(unit.log, model, shown, error));
  };
  return writeThenCopy(() => push.apply(logger, args), copy);
}

export function copyWinstonCalls({ prototype }: { prototype: object }): Undo[] {
  return [hookLogger(prototype), patch(prototype, "push", onPush)];
}
