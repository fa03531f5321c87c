// What a transport cannot tell from the call that reaches it: where it was made, and with which error.

import { currentScope, installOnce, isError, patch, runInScope, type Undo } from "@canonlog/core";
import { type HookContext, type Integration, install } from "@canonlog/integrations";

interface Origin {
  scope: ReturnType<typeof currentScope>;
  error: Error | undefined;
}

const origins = new WeakMap<object, Origin>();

export const originOfCall = (info: object): Origin => origins.get(info) ?? { scope: currentScope(), error: undefined };

/** A winston logger is a stream. Behind a slow transport it holds calls back, and passes them on in another request's context. */
export function hookLogger(winston: object): Undo {
  /** The error of the call that is being written. A child writes a copy of it. */
  let given: Error | undefined;
  /** The origin of the call that is being formatted. A format may make a new object. */
  let formatted: Origin | undefined;
  const remember = (info: unknown, origin: Origin | undefined): void => {
    if (origin && typeof info === "object" && info !== null) origins.set(info, origin);
  };
  return installOnce(winston, () => [
    patch(winston, "write", (write, self, args) => {
      const info = args[0] as { message?: unknown; stack?: unknown } | undefined;
      const copied = given?.stack === info?.stack ? given : undefined;
      given = undefined;
      remember(info, { scope: currentScope(), error: [info, info?.message, copied].find(isError) });
      return write.apply(self, args);
    }),
    patch(winston, "_transform", (transform, self, args) => {
      const outer = formatted;
      formatted = originOfCall(args[0] as object);
      try {
        return runInScope(formatted.scope, () => transform.apply(self, args));
      } finally {
        formatted = outer;
      }
    }),
    patch(winston, "push", (push, self, args) => {
      remember(args[0], formatted);
      return push.apply(self, args);
    }),
    ...("_addDefaultMeta" in winston
      ? [
          patch(winston, "_addDefaultMeta", (add, self, args) => {
            given = isError(args[0]) ? args[0] : undefined;
            return add.apply(self, args);
          }),
        ]
      : []),
  ]);
}

export const winstonIntegration: Integration<"logger" | "calls"> = {
  name: "winston",
  versions: { from: "3", to: "3" },
  hooks: {
    logger: {
      touches: "Patches `write`, `_transform`, `push` and `_addDefaultMeta` of a logger that has `winstonTransport`",
      lacks: "the calls that a slow transport holds back, and some of an error's details",
      optional: true,
      install: (logger: object) => [hookLogger(logger)],
    },
    calls: {
      files: ["lib/winston/logger.js"],
      touches: "With `CANONLOG_LOGGERS`, patches the same of every logger",
      lacks: "its calls",
      cure: "Use winstonTransport from canonlog/winston.",
      optional: true,
      install: (Logger: object, { options: copyCalls }: HookContext<(Logger: object) => Undo[]>) => copyCalls(Logger),
    },
  },
};

export function keepOrigins(logger: object): void {
  install(winstonIntegration, { logger });
}
