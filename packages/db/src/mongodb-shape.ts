// A MongoDB command as a statement: its name, its collection, and the shape of its filter.

type Document = Record<string, unknown>;

const DEPTH = 6;
const WIDTH = 32;
// A key can be data, as in a map by id or by address. Only what looks like a field's name is shown.
const NAME = /^\$?[A-Za-z_][A-Za-z_]*\d{0,3}[A-Za-z_]*$/;
const NAME_LENGTH = 40;

function shownKey(key: string): string {
  return key
    .split(".", WIDTH)
    .map((part) => (part.length <= NAME_LENGTH && NAME.test(part) ? part : "?"))
    .join(".");
}

function entriesOf(value: unknown): [unknown, unknown][] | undefined {
  if (value instanceof Map) return [...value];
  if (typeof value !== "object" || value === null) return undefined;
  const prototype = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null ? Object.entries(value) : undefined;
}

function shapeOf(value: unknown, depth: number): string {
  if (depth > DEPTH) return "?";
  // A list of values is one `?`, whatever its length.
  if (Array.isArray(value))
    return `[${[...new Set(value.slice(0, WIDTH).map((each) => shapeOf(each, depth + 1)))].join(", ")}]`;
  const parts = entriesOf(value)
    ?.slice(0, WIDTH)
    .map(([key, inner]) => `${shownKey(String(key))}: ${shapeOf(inner, depth + 1)}`);
  return parts ? `{${parts.join(", ")}}` : "?";
}

/** The stages by name. Only `$match` is a filter; the others may hold whole documents. */
function pipelineShape(stages: unknown[]): string {
  const shown = stages.slice(0, WIDTH).map((stage) => {
    const [name, body] = entriesOf(stage)?.[0] ?? [];
    return name === "$match" ? `$match: ${shapeOf(body, 0)}` : shownKey(String(name));
  });
  return `[${shown.join(", ")}]`;
}

/** As in `find users {age: {$gt: ?}}`. */
export function commandShape(command: Document): string {
  const [name = ""] = Object.keys(command);
  const collection = name === "getMore" ? command.collection : command[name];
  const writes = command.updates ?? command.deletes;
  const filter = command.filter ?? command.query ?? (Array.isArray(writes) ? writes[0]?.q : undefined);
  const shape = Array.isArray(command.pipeline)
    ? pipelineShape(command.pipeline)
    : filter
      ? shapeOf(filter, 0)
      : undefined;
  // The commands that manage users name a user there.
  const isCollection = typeof collection === "string" && !/users?|roles?/i.test(name);
  return [name, isCollection ? collection : undefined, shape].filter((part) => part !== undefined).join(" ");
}

// Where a text names a collection or a field. In a pipeline, so does any text with a `$` in front.
const NAMING = new Set(["from", "localField", "foreignField", "as", "coll", "into", "key", "ns", "$unionWith", "$out"]);
const STRUCTURE = ["projection", "fields", "sort", "key", "pipeline", "nsInfo"];

function namesOf(value: unknown, depth: number, key: string): string {
  if (typeof value === "string") return NAMING.has(key) || value.startsWith("$") ? value.slice(0, 200) : "";
  if (depth > DEPTH) return "";
  if (Array.isArray(value))
    return [...new Set(value.slice(0, WIDTH).map((each) => namesOf(each, depth + 1, key)))].join();
  const entries = key === "$match" ? [] : (entriesOf(value)?.slice(0, WIDTH) ?? []);
  // Below the top of the command, `key` is as likely to be a field of the app's.
  const part = ([name, inner]: [unknown, unknown]): string =>
    `${shownKey(String(name))}(${namesOf(inner, depth + 1, name === "key" ? "" : String(name))})`;
  return entries.map(part).join();
}

/** What a shape leaves out, though it makes another command of it: the fields that it reads, sorts by, joins or sets. */
export function commandVariant(command: Document): string {
  const parts = STRUCTURE.map((key) => (command[key] === undefined ? "" : namesOf(command[key], 0, key)));
  const update = Array.isArray(command.updates) ? command.updates[0]?.u : command.update;
  // Only its keys, since an update's texts are data.
  return `${parts.join(" ")} ${update === undefined ? "" : shapeOf(update, DEPTH - 1)}`;
}
