import { accessSync, constants, existsSync, statSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { badOption, chosenFormat, env, type LoggerOptions, reportOnce, type Sink } from "@canonlog/core";
import { instrumentLlm } from "@canonlog/llm";
import { COPIED_LOGGERS } from "@canonlog/loggers";
import { fileSink } from "@canonlog/sinks";

const WHERE = "canonlog/register";

const variable = (name: string): string | undefined => env(name)?.trim() || undefined;

function readIgnore(): (string | RegExp)[] | undefined {
  const given = variable("CANONLOG_IGNORE");
  return given
    ?.split(/[\s,]+/)
    .filter(Boolean)
    .map((path) => {
      if (!path.startsWith("/")) badOption(WHERE, "CANONLOG_IGNORE", 'paths such as "/health,/assets/*"', given);
      const parts = path.split("*").map((part) => part.replace(/[^\w/]/g, "\\$&"));
      return parts.length === 1 ? path : new RegExp(`^${parts.join(".*")}$`);
    });
}

function readSample(): LoggerOptions["sample"] {
  const given = variable("CANONLOG_SAMPLE");
  if (given === undefined) return undefined;
  if (/^[1-9]\d{0,8}\/s$/.test(given)) return { perSecond: Number.parseInt(given, 10) };
  const rate = Number(given);
  return rate >= 0 && rate <= 1
    ? { rate }
    : badOption(WHERE, "CANONLOG_SAMPLE", 'a number from 0 to 1, or a budget such as "100/s"', given);
}

/** What to call for the hooks that are off by default. */
function readOptIns(): (() => unknown)[] {
  const [loggers, llm] = [variable("CANONLOG_LOGGERS"), variable("CANONLOG_LLM") ?? "0"];
  if (!["0", "1", "false", "true"].includes(llm)) badOption(WHERE, "CANONLOG_LLM", "1 or 0", llm);
  const names = new Set(loggers?.split(/[\s,]+/).filter(Boolean));
  const copies = [...names].map(
    (name) =>
      COPIED_LOGGERS.get(name) ?? badOption(WHERE, "CANONLOG_LOGGERS", 'any of "pino,winston,console"', loggers),
  );
  return llm === "1" || llm === "true" ? [...copies, instrumentLlm] : copies;
}

/** The path itself if it is there, or else the nearest folder above it that is. */
function nearestExisting(path: string): string {
  let existing = path;
  while (!existsSync(existing) && existing !== dirname(existing)) existing = dirname(existing);
  return existing;
}

/** The path is checked now and opened later, so that a process that logs nothing leaves no file. */
function readPath(): string | undefined {
  const given = variable("CANONLOG_FILE");
  if (given === undefined) return undefined;
  const path = resolve(given);
  const existing = nearestExisting(path);
  const isPossible = statSync(existing).isDirectory() !== (existing === path);
  return isPossible ? path : badOption(WHERE, "CANONLOG_FILE", "the path of a file", given);
}

function openFile(path: string): Sink[] | undefined {
  try {
    // The sink would hold the lines until the disk lets it write.
    accessSync(nearestExisting(path), constants.W_OK);
    const format = chosenFormat();
    return [fileSink({ path, ...(format && { format }) })];
  } catch (error) {
    reportOnce(openFile, "CANONLOG_FILE cannot be opened, so lines go to stdout", error);
    return undefined;
  }
}

interface Environment {
  ignore: (string | RegExp)[] | undefined;
  optIns: (() => unknown)[];
  presets(): LoggerOptions;
}

/** The level and the format are read where they always are. */
export function readEnvironment(): Environment {
  const [ignore, sample, path] = [readIgnore(), readSample(), readPath()];
  let made: LoggerOptions | undefined;
  const presets = (): LoggerOptions => {
    made ??= {
      sample,
      sinks: path === undefined ? undefined : openFile(path),
    };
    return made;
  };
  return { ignore, optIns: readOptIns(), presets };
}
