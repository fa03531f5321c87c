import { env } from "../host/runtime.ts";
import { RANK, rankOf } from "./level.ts";
import { reportOnce } from "./trouble.ts";

/** A wrong variable only warns: unlike an option, it may be meant for another program. */
export function choice(variable: string, known: object): string | undefined {
  const given = env(variable);
  const name = given?.trim().toLowerCase();
  if (!name || Object.hasOwn(known, name)) return name || undefined;
  reportOnce(known, `${variable}=${JSON.stringify(given)} is ignored; it can be ${Object.keys(known).join(", ")}`);
  return undefined;
}

export function defaultRank(): number {
  return rankOf(choice("CANONLOG_LEVEL", RANK) ?? choice("LOG_LEVEL", RANK)) ?? RANK.info;
}
