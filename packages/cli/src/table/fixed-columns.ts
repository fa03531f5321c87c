// The fields that the table always has, with their types, so that a query works on any file.
import { FIELDS, type FieldSpec } from "@canonlog/core";
import { type Data, nested } from "../parse/data.ts";

const FIXED = [...FIELDS].filter(([, { alwaysColumn }]) => alwaysColumn);

/** A value of this type, or `undefined` for an object, which has its parts' values. */
function exampleOf(type: FieldSpec["type"]): string | number | undefined {
  if (type === "integer") return 0;
  if (type === "number") return 0.5;
  return type === "string" || type === "level" || Array.isArray(type) ? "" : undefined;
}

function namesOf(jsType: "string" | "number" | "undefined"): string[] {
  return FIXED.flatMap(([name, { type }]) => (!name.includes(".") && typeof exampleOf(type) === jsType ? name : []));
}

export const TEXT_COLUMNS: string[] = namesOf("string");
export const NUMBER_COLUMNS: string[] = namesOf("number");
export const OBJECT_COLUMNS: string[] = namesOf("undefined");

/** A record that has each of them. */
export const EXAMPLE: Data = nested(Object.fromEntries(FIXED.map(([name, { type }]) => [name, exampleOf(type) ?? {}])));
