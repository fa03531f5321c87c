// The lines of nginx, Apache and morgan.
import type { Remark } from "../census.ts";
import type { ForeignRequest } from "./request.ts";
import { msOf, numberOf, statusOf, type TimeUnit, timeOf } from "./values.ts";

const COMMON =
  /^(\S+) \S+ (?:\S+ \[(\d\d\/\w{3}\/\d{4}:\S+ [+-]\d{4})\] )?"?([A-Z]{3,7}) (\S+)(?: HTTP\/[\d.]+)?"? (\d{3}|-) (\S+)(.*)/;
const MORGAN_SHORT = /^([A-Z]{3,7}) (\/\S*) (\d{3}|-) (?:\S+ - )?(\d+(?:\.\d+)?|-) ms(?: - \S+)?$/;
const WITH_UNIT = /(?:^| )(?:(\d+(?:\.\d+)?) ?ms|(?:rt=|request_time(?:=|: ?| ))"?(\d+\.\d+)"?)(?= |$)/;
/** A number that has the name of another time before it is that time. */
const LIKE_SECONDS = /(?:^|(?<!time:?) )(\d{1,5}\.\d{3})(?= |$)/;
const LAST_NUMBER = /(?:^| )"?(\d+(?:\.\d+)?)"? *$/;
const LOGGER = "an access log";

/** For a response that was never sent, morgan has dashes for both the status and the time. */
function endingOf(status: string | undefined, { hasDashForTime }: { hasDashForTime: boolean }): object {
  return status === "-"
    ? { status: undefined, outcome: hasDashForTime ? "aborted" : null }
    : { status: statusOf(status) };
}

function durationIn(rest: string, mayBeNginx: boolean, unit?: TimeUnit): { ms?: number; remark?: Remark } {
  const text = rest.replace(/(?<!=)"[^"]*"/g, "");
  const [, ms, seconds] = WITH_UNIT.exec(text) ?? [];
  if (ms ?? seconds) return { ms: msOf(ms, "ms") ?? msOf(seconds, "s") };
  const bare = LIKE_SECONDS.exec(text)?.[1];
  if (unit) return { ms: msOf(bare ?? LAST_NUMBER.exec(text)?.[1] ?? LAST_NUMBER.exec(rest)?.[1], unit) };
  return bare && mayBeNginx ? { ms: msOf(bare, "s"), remark: "bareSeconds" } : {};
}

/** `unit` is that of a number that stands alone after the usual fields. */
export function fromAccessLog(line: string, unit?: TimeUnit): ForeignRequest | undefined {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: morgan's `dev` format has colours.
  const short = MORGAN_SHORT.exec(line.replace(/\x1b\[\d*m/g, ""));
  if (short) {
    const known = {
      method: short[1],
      path: short[2],
      ...endingOf(short[3], { hasDashForTime: short[4] === "-" }),
      duration_ms: msOf(short[4], "ms"),
    };
    return { logger: LOGGER, known };
  }
  const [, ip = "", time, method, path, status, bytes, rest = ""] = COMMON.exec(line) ?? [];
  if (!status) return undefined;
  // morgan's milliseconds have three decimals, as nginx's seconds do. nginx has no dash for a size, and no such address.
  const { ms, remark } = durationIn(rest, bytes !== "-" && !ip.startsWith("::ffff:") && time !== undefined, unit);
  const hasDashForTime = rest.endsWith(" - ms");
  if (ms === undefined && !time && !hasDashForTime) return undefined;
  const known = {
    time: timeOf(time),
    method,
    path,
    ...endingOf(status, { hasDashForTime }),
    duration_ms: ms,
    ip,
    user_agent: /^ "[^"]*" "([^"]*)"/.exec(rest)?.[1],
    res_bytes: numberOf(bytes),
  };
  return { logger: LOGGER, known, remark };
}
