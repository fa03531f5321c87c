import {
  badOption,
  checkNames,
  checkObject,
  checkText,
  currentUnit,
  type FieldValues,
  type Logger,
  NamedUnit,
  resolveLogger,
  runUnit,
} from "@canonlog/core";

/** The options of `logMessages`. */
export interface MessageOptions {
  /** Default: the logger of the connection's unit, else the default logger. */
  logger?: Logger;
  /** More fields for each message of this connection. */
  fields?: FieldValues;
}

/**
 * Makes each call of a listener a unit of kind `message`. Call it in the connection's handler: the
 * lines then have the fields of the upgrade request, and its id as `parent_request_id`.
 *
 * @example
 * wss.on("connection", (socket) => {
 *   ctx.log.set({ room: "lobby" });
 *   socket.on("message", logMessages("chat", (data) => broadcast(data)));
 * });
 */
export function logMessages<This, Args extends unknown[], T>(
  name: string,
  listener: (this: This, ...args: Args) => T,
  options: MessageOptions = {},
): (this: This, ...args: Args) => T {
  const where = "logMessages";
  checkText(where, "name", name);
  if (typeof listener !== "function") badOption(where, "listener", "a function", listener);
  checkNames(where, options, ["logger", "fields"]);
  const { logger, fields = {} } = options;
  checkObject(where, "fields", fields);
  const connection = currentUnit();
  const parentId = connection?.id;
  const inherited = connection?.parentLogger;
  const own = inherited && logger === undefined ? inherited : resolveLogger(where, logger);
  const parentLogger = { pipeline: own.pipeline, bound: inherited?.bound ?? own.bound };
  return function (...args) {
    const unit = new NamedUnit("message", parentLogger, name, parentId);
    unit.set(fields);
    return runUnit(unit, () => listener.apply(this, args));
  };
}
