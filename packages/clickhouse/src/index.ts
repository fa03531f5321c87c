// What the command uses. Users get `sink.ts`.
export { Connection } from "./connection.ts";
export { insertRows, type Row } from "./insert.ts";
export { COLUMNS, fromRow, toRow } from "./row.ts";
export { type TableOptions, tableOf } from "./schema.ts";
export { quotedName, quotedText } from "./sql.ts";
