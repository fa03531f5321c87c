import { addAside, isJsonObject } from "@canonlog/core";
import type { Data } from "../parse/data.ts";
import { isoTime, isUnit } from "../parse/record.ts";

/** Fields that the table always has, with these types, so that a query works on any file. */
export const EXAMPLE: Data = {
  time: "",
  level: "",
  msg: "",
  kind: "",
  request_id: "",
  name: "",
  method: "",
  path: "",
  route: "",
  status: 0,
  outcome: "",
  duration_ms: 0.5,
  db_count: 0,
  db_repeated: { statement: "", count: 0 },
  error: { type: "", message: "", code: "", stack: "" },
  sample_rate: 0.5,
};

const NUMBERS = ["status", "duration_ms", "db_count", "sample_rate"];
const OBJECTS = ["db_repeated", "error"];

function moveAside(record: Data, name: string): void {
  addAside(record, `app_${name}`, record[name]);
  record[name] = undefined;
}

/** On an ordinary record, `status: "paid"` is the user's own. Left there, it would turn the whole column into text. */
export function conform(record: Data): void {
  for (const name of NUMBERS) {
    const value = record[name];
    if (typeof value === "number" || value === undefined || value === null) continue;
    // A shipper or a script on the way may have quoted it.
    if (isUnit(record) && typeof value === "string" && /^\d+(?:\.\d+)?$/.test(value)) record[name] = Number(value);
    else moveAside(record, name);
  }
  for (const name of OBJECTS) {
    const value = record[name];
    if (value === undefined || value === null || isJsonObject(value)) continue;
    if (name === "error" && typeof value === "string") record.error = { message: value };
    else moveAside(record, name);
  }
  if (record.time !== undefined && isoTime(record.time) === undefined) moveAside(record, "time");
}
