import { OPERATION_TYPES } from "@canonlog/core";
import type { Lines } from "../engine/lines.ts";

/** The groups without `--by`. */
export const ROUTE_KEYS: string[] = ["kind", "method", "route", "name", "operation", "operation_type"];

/** `GET /orders/:id`, `POST /graphql query GetUser` or `job sendMail`, from the values of `ROUTE_KEYS`. */
export function routeLabel([kind, method, route, name, operation, type]: unknown[]): string {
  const missing = kind === "http" ? "(no route)" : "(no name)";
  const place = [kind === "http" ? (method ?? "-") : kind, route ?? name ?? (operation == null ? missing : null)];
  return [...place, type, operation].filter((part) => part != null).join(" ");
}

/** SQL for `ROUTE_KEYS`. On a request `name` is the user's own field, as `route` is on a job, and `operation` without its type. */
export function routeKeysSql({ field }: Lines): string[] {
  const [kind, method, route, name, operation, type] = ROUTE_KEYS.map((key) => field(key).text);
  const isOurs = `${operation} is not null and ${type} in ('${OPERATION_TYPES.join("', '")}')`;
  return [
    kind as string,
    `if(${kind} = 'http', ${method}, null)`,
    `if(${kind} = 'http', ${route}, null)`,
    `if(${kind} = 'http', null, ${name})`,
    `if(${isOurs}, ${operation}, null)`,
    `if(${isOurs}, ${type}, null)`,
  ];
}

/** One text for each route, operation and job. */
export function routeIdSql(lines: Lines): string {
  return `concat(${routeKeysSql(lines)
    .map((key) => `coalesce(${key}, '')`)
    .join(", ' ', ")})`;
}

export function aliased(keys: string[]): { names: string[]; items: string[] } {
  const names = keys.map((_, i) => `key${i}`);
  return { names, items: keys.map((key, i) => `${key} as ${names[i]}`) };
}
