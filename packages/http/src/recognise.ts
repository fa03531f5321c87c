import { currentUnit } from "@canonlog/core";
import type { AnySettings, HttpUnit } from "./http-unit.ts";
import { type Framework, Settings, SettingsPriority } from "./settings.ts";

/** The open request that the running code serves, if there is one. */
export function currentRequest(): HttpUnit | undefined {
  const unit = currentUnit();
  return unit?.kind === "http" && unit.open ? (unit as HttpUnit) : undefined;
}

/** The settings with which `canonlog/register` logs a framework. They are made when it serves its first request. */
export function recognised<Request>(framework: Framework<Request, HttpUnit>): () => AnySettings {
  let settings: AnySettings | undefined;
  return () => {
    settings ??= new Settings(framework, {}, SettingsPriority.framework);
    return settings;
  };
}
