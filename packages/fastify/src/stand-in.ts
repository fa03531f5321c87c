// The unit's log takes the place of `request.log`, so it needs all that the app has put on that one:
// pino's custom levels, the methods of a `childLoggerFactory`, and the rest of pino's own surface.
import { type Level, type Log, levelOfPino, type Method, rankOf } from "@canonlog/core";

type Logger = Record<string, unknown> & { levels?: { values?: Record<string, number> } };
type StandIn = Log & { unit?: { frameworkLogger?: { original?: Logger } }; ownCensor?: { pino?: Logger } };

/** canonlog's level for one of a logger's, by its name or else by pino's number for it. */
export function levelFor(logger: object | undefined, name: string): Level | undefined {
  if (rankOf(name) !== undefined) return name as Level;
  const values = (logger as Logger | undefined)?.levels?.values;
  if (!values || !Object.hasOwn(values, name)) return undefined;
  return levelOfPino(values[name] as number);
}

function borrowed(log: StandIn, name: string): unknown {
  const original = log.ownCensor?.pino ?? log.unit?.frameworkLogger?.original;
  const value = original?.[name];
  if (typeof value !== "function") return value;
  const level = levelFor(original, name);
  if (!level) return value.bind(original);
  return (...args: unknown[]) => (log.child({ level_name: name })[level] as Method)(...args);
}

/** On the class, so that children have it too and a request pays nothing. Other units' logs find nothing there. */
function expose(prototype: object, name: string): void {
  Object.defineProperty(prototype, name, {
    configurable: true,
    get(this: StandIn) {
      return borrowed(this, name);
    },
    set(this: StandIn, value: unknown) {
      Object.defineProperty(this, name, { value, writable: true, enumerable: true, configurable: true });
    },
  });
}

const known = new WeakSet<object>();

/** Makes each member of `original` that `log` lacks reachable through it. */
export function exposeMembers(log: Log, original: object): void {
  let owner: object | null = original;
  // The request's own logger is new each time. What it inherits from is not.
  for (; owner && owner !== Object.prototype && !known.has(owner); owner = Object.getPrototypeOf(owner)) {
    for (const name of Object.getOwnPropertyNames(owner))
      if (!(name in log) && name !== "then") expose(Object.getPrototypeOf(log), name);
    if (owner !== original) known.add(owner);
  }
}
