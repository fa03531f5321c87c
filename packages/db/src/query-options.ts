import { checkInteger, checkNames, shared } from "@canonlog/core";
import { repeatLimit } from "@canonlog/integrations";

/** The options of `configureQueries`: what counts as an N+1, and whether lines list their queries. */
export interface QueryOptions {
  /** How many runs of one statement put it in `db_repeated`, and how many calls put a host in `http_out_repeated`. Default 5. */
  repeated?: number;
  /** Lists a unit's statements and their times in `db_queries`: the first 100 with `true`, or this many. */
  list?: boolean | number;
}

export const queryOptions: { list: number } = shared("db.options", () => ({ list: 0 }));

/**
 * Sets what lines say about queries, for all drivers. An option that is left out goes back to its default.
 *
 * @example
 * configureQueries({ repeated: 10, list: true });
 */
export function configureQueries(options: QueryOptions = {}): void {
  const where = "configureQueries";
  checkNames(where, options, ["repeated", "list"]);
  const { repeated = 5, list = false } = options;
  const runs = checkInteger(where, "repeated", repeated, 2);
  queryOptions.list = typeof list === "boolean" ? Number(list) * 100 : checkInteger(where, "list", list, 0, 10_000);
  repeatLimit.runs = runs;
}
