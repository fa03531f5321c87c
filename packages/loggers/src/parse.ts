import { isJsonObject, type Json, type JsonObject, parseJson } from "@canonlog/core";

/** The object that another logger's line is, if it is JSON. */
export function parseLine(text: string): JsonObject | undefined {
  const value = parseJson(text) as Json;
  return isJsonObject(value) ? value : undefined;
}
