// OpenTelemetry's variables, read by its specification: an empty one is unset, a name from a list may be in any case,
// and a value that cannot be used is reported and ignored.
import { env, reportOnce } from "@canonlog/core";

const EXPORTERS = ["otlp", "otlp/stdout", "console", "logging", "none"];

export function variable(name: string): string | undefined {
  return env(name)?.trim() || undefined;
}

/** Reports once in a process, however many sinks read the variable. */
export function reportVariable(problem: string): void {
  reportOnce(variable, problem);
}

/** Not for a variable that can hold a secret, since a value that `parse` refuses is shown. */
export function parsedVariable<T>(
  name: string,
  accepted: string,
  parse: (text: string) => T | undefined,
): T | undefined {
  const given = variable(name);
  if (given === undefined) return undefined;
  const value = parse(given.toLowerCase());
  if (value === undefined) reportVariable(`${name}=${JSON.stringify(given)} is ignored; it can be ${accepted}`);
  return value;
}

export function oneOf<T extends string>(...known: T[]): (text: string) => T | undefined {
  return (text) => known.find((name) => name === text);
}

export function isSdkDisabled(): boolean {
  return parsedVariable("OTEL_SDK_DISABLED", "true or false", oneOf("true", "false")) === "true";
}

/** The exporters that the environment chooses for logs. The choice does not bind one that the code sets up. */
export function logsExporters(): string[] {
  const parse = (text: string): string[] | undefined => {
    const names = text.split(/\s*,\s*/).filter((name) => EXPORTERS.includes(name));
    return names.length > 0 ? names : undefined;
  };
  return parsedVariable("OTEL_LOGS_EXPORTER", "otlp, console or none", parse) ?? ["otlp"];
}

export function reportOff(where: string, name: string): void {
  reportVariable(`${where} sends nothing, because ${name} is ${JSON.stringify(variable(name))}`);
}
