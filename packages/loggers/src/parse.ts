import { isJsonObject, type JsonObject } from "@canonlog/core";

/** The object that another logger's line is, if it is JSON. */
export function parseLine(text: string): JsonObject | undefined {
  try {
    const value = JSON.parse(text);
    return isJsonObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}
