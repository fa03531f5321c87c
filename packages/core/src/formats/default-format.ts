import { env, isWorkerd } from "../host/runtime.ts";
import { choice } from "../record/environment.ts";
import type { Format } from "../record/record.ts";
import { datadog } from "./datadog.ts";
import { ecs } from "./ecs.ts";
import { gcp } from "./gcp.ts";
import { json } from "./json.ts";
import { logfmt } from "./logfmt.ts";
import { pretty } from "./pretty.ts";

const FORMATS: Record<string, () => Format> = { json, pretty, logfmt, ecs, gcp, datadog };

/** The format that the environment names, if it names one. */
export function chosenFormat(): Format | undefined {
  return FORMATS[choice("CANONLOG_FORMAT", FORMATS) ?? ""]?.();
}

/** The format of stdout. */
export function defaultFormat(): Format | undefined {
  const onTerminal = !isWorkerd && process.stdout?.isTTY && env("NODE_ENV") !== "production";
  return chosenFormat() ?? (onTerminal ? pretty() : json());
}
