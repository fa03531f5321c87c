import type { AnySettings, HttpUnit } from "./unit/http-unit.ts";
import { type Framework, Settings, SettingsPriority } from "./unit/settings.ts";

/** The settings with which `canonlog/register` logs a framework. They are made when it serves its first request. */
export function recognised<Request>(framework: Framework<Request, HttpUnit>): () => AnySettings {
  let settings: AnySettings | undefined;
  return () => {
    settings ??= new Settings(framework, {}, SettingsPriority.framework);
    return settings;
  };
}
