import { currentUnit } from "@canonlog/core";
import type { HttpUnit } from "./http-unit.ts";

/** The open request that the running code serves, if there is one. */
export function currentRequest(): HttpUnit | undefined {
  const unit = currentUnit();
  return unit?.kind === "http" && unit.open ? (unit as HttpUnit) : undefined;
}
