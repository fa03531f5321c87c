import { addAside, isJsonObject } from "@canonlog/core";
import type { Data } from "../parse/data.ts";
import { isoTime, isUnit } from "../parse/record.ts";
import { NUMBER_COLUMNS, OBJECT_COLUMNS } from "./fixed-columns.ts";

function moveAside(record: Data, name: string): void {
  addAside(record, `app_${name}`, record[name]);
  record[name] = undefined;
}

/** On an ordinary record, `status: "paid"` is the user's own. Left there, it would turn the whole column into text. */
export function conform(record: Data): void {
  for (const name of NUMBER_COLUMNS) {
    const value = record[name];
    if (typeof value === "number" || value === undefined || value === null) continue;
    // A shipper or a script on the way may have quoted it.
    if (isUnit(record) && typeof value === "string" && /^\d{1,15}(?:\.\d+)?$/.test(value)) record[name] = Number(value);
    else moveAside(record, name);
  }
  for (const name of OBJECT_COLUMNS) {
    const value = record[name];
    if (value === undefined || value === null || isJsonObject(value)) continue;
    if (name === "error" && typeof value === "string") record.error = { message: value };
    else moveAside(record, name);
  }
  if (record.time !== undefined && isoTime(record.time) === undefined) moveAside(record, "time");
}
