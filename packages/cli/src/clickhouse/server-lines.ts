import { COLUMNS, quotedName } from "@canonlog/clickhouse";
import { type Field, type Lines, weightSql } from "../engine/lines.ts";
import { warn } from "../output/terminal.ts";
import type { Server } from "./server.ts";

const MOMENT = "toUnixTimestamp64Milli(time)";
const NUMBER = /^(?:U?Int|Float)\d+$/;
const LIST = /^Array\(Nullable\((String|U?Int\d+|Float\d+|Nothing)\)\)$/;
const MAX_PATHS = 1000;

const numberIn = (text: string): string => `toFloat64OrNull(${text})`;

function inColumn(name: string): Field | undefined {
  if (name === "time") {
    const text = "concat(replaceOne(toString(time, 'UTC'), ' ', 'T'), 'Z')";
    return { name, type: "text", sql: text, text, number: MOMENT };
  }
  const column = COLUMNS.find(({ field }) => field === name);
  if (!column) return undefined;
  const text = `cast(${name === "route" ? "nullIf(route, '')" : column.name} as Nullable(String))`;
  if (column.isText) return { name, type: "text", sql: text, text, number: numberIn(text) };
  const number = `toFloat64(${column.name})`;
  return { name, type: "number", sql: number, text, number };
}

function inFields(name: string, types: string[] | undefined): Field {
  const path = `fields.${quotedName(name)}`;
  const text = `cast(${path} as Nullable(String))`;
  const items = types?.map((type) => LIST.exec(type)?.[1]).filter((item) => item !== "Nothing") ?? [];
  if (items.length > 0 && !items.includes(undefined)) {
    // An empty list has the type of a list of text.
    const numeric = items.filter((item) => item !== "String");
    const listOf = (item: string | undefined): string => `${path}.:${quotedName(`Array(Nullable(${item}))`)}`;
    const sql =
      numeric.length > 0
        ? `arrayConcat(${numeric.map((item) => `cast(${listOf(item)} as Array(Nullable(Float64)))`).join(", ")})`
        : listOf("String");
    return {
      name,
      type: numeric.length > 0 ? "numbers" : "texts",
      sql,
      text: `if(${path} is null, null, toJSONString(${path}))`,
      number: "null",
    };
  }
  if (types?.every((type) => NUMBER.test(type))) {
    const number = `cast(${path} as Nullable(Float64))`;
    return { name, type: "number", sql: number, text, number };
  }
  const type = !types ? "none" : types.join() === "Bool" ? "boolean" : "text";
  return {
    name,
    type,
    sql: type === "boolean" ? `cast(${path} as Nullable(Bool))` : text,
    text,
    number: numberIn(text),
  };
}

/** The paths in the JSON column with their types, and the columns that some line fills. */
async function survey(server: Server, filter: string): Promise<{ paths: Map<string, string[]>; filled: Set<string> }> {
  const counts = COLUMNS.map(({ field }) => `toUInt64(coalesce(count(${inColumn(field)?.text}), 0))`);
  const [row] = await server.rows<{ paths: Record<string, string[]> | null; counts: number[] }>(
    `select distinctJSONPathsAndTypes(fields) as paths, [${counts.join(", ")}] as counts from ${server.table.sql} where ${filter} settings aggregate_functions_null_for_empty = 0`,
  );
  return {
    paths: new Map(Object.entries(row?.paths ?? {})),
    filled: new Set(["time", ...COLUMNS.flatMap(({ field }, i) => (row?.counts[i] ? field : []))]),
  };
}

/** Without `surveyed`, which reads the whole JSON column, a field in it can be had only as text or as a number. */
export async function serverLines(server: Server, filter: string, surveyed: boolean): Promise<Lines> {
  const { paths, filled } = surveyed
    ? await survey(server, filter)
    : { paths: new Map<string, string[]>(), filled: undefined };
  const known = [...(filled ?? []), ...[...paths.keys()].filter((name) => !filled?.has(name))];
  function field(name: string): Field {
    const column = inColumn(name);
    // A user's own `name` or `operation` that is no text is among the fields.
    if (column && (!filled || filled.has(name) || !paths.has(name)))
      return !filled || filled.has(name) ? column : { ...column, type: "none" };
    const members = paths.has(name) ? [] : known.filter((other) => other.startsWith(`${name}.`)).map(field);
    if (members.length === 0) return inFields(name, paths.get(name));
    const pairs = members.map((member) => `${server.dialect.text(member.name.slice(name.length + 1))}, ${member.text}`);
    const text = `if(coalesce(${members.map((member) => member.text).join(", ")}) is null, null, toJSONString(map(${pairs.join(", ")})))`;
    return { name, type: "text", sql: text, text, number: "null" };
  }
  const isPlain = (name: string): boolean =>
    (paths.get(name) ?? []).every((type) => !/JSON|Dynamic|Tuple|Array\(Array/.test(type));
  function leaves(): Field[] {
    const plain = known.filter((name) => name !== "" && isPlain(name));
    if (plain.length > MAX_PATHS) warn(`left out ${plain.length - MAX_PATHS} fields, such as "${plain[MAX_PATHS]}"`);
    return plain.slice(0, MAX_PATHS).map(field);
  }
  return {
    engine: server,
    table: server.table.sql,
    filter,
    moment: MOMENT,
    weight: weightSql(field("sample_rate").number),
    field,
    leaves,
    lists: () => known.flatMap((name) => (isPlain(name) ? [] : field(name))).slice(0, MAX_PATHS),
  };
}
