// The values of another program's line, which may be text, a number, or a dash for none.
import { isJsonObject } from "@canonlog/core";
import type { Data } from "../data.ts";
import { isoTime } from "../record.ts";

const MS_IN = { ns: 1e-6, us: 1e-3, µs: 1e-3, μs: 1e-3, ms: 1, s: 1000, m: 60_000, h: 3_600_000 };
export type TimeUnit = keyof typeof MS_IN;

const NUMBER = /^\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i;
const AMOUNT = /(\d+(?:\.\d+)?) ?([nuµμm]?s|m|h)/gy;
const COMMON_TIME = /^\[?(\d\d)\/(\w{3})\/(\d{4}):(\S+) ([+-]\d{4})\]?$/;
const HTTP_TIME = /^\w{3}, \d\d \w{3} \d{4} [\d:]{8} (?:GMT|[+-]\d{4})$/;

export const partOf = (value: unknown): Data => (isJsonObject(value) ? value : {});

export function textOf(value: unknown): string | undefined {
  const text = typeof value === "string" || typeof value === "number" ? String(value).trim() : "";
  return text === "" || text === "-" ? undefined : text;
}

/** A count or a measure, and so never below zero. */
export function numberOf(value: unknown): number | undefined {
  const text = textOf(value);
  return text !== undefined && NUMBER.test(text) ? Number(text) : undefined;
}

export function statusOf(value: unknown): number | undefined {
  const status = numberOf(value);
  return status !== undefined && Number.isInteger(status) && status >= 100 && status < 1000 ? status : undefined;
}

/** A duration that names its unit, as `12ms` and `1m3.5s` do, or a number in `unit`. With no unit from either, `undefined`. */
export function msOf(value: unknown, unit?: TimeUnit): number | undefined {
  const rounded = (ms: number): number => Math.round(ms * 1000) / 1000;
  const number = numberOf(value);
  if (number !== undefined) return unit && rounded(number * MS_IN[unit]);
  const text = textOf(value) ?? "";
  const parts = [...text.matchAll(AMOUNT)];
  if (parts.length === 0 || parts.map(([part]) => part).join("") !== text) return undefined;
  return rounded(parts.reduce((sum, [, amount, name]) => sum + Number(amount) * MS_IN[name as TimeUnit], 0));
}

/** As `isoTime`, and also the forms of web servers. One whose day and month could be swapped is not read. */
export function timeOf(value: unknown): string | undefined {
  const text = textOf(value) ?? "";
  // Counts since 1970 have other lengths than 202603020900 and 20260302090002.
  if (/^(?:\d{9,10}|\d{13}|\d{16}|\d{19})(?:\.\d+)?$/.test(text)) return isoTime(Number(text));
  if (COMMON_TIME.test(text)) return isoTime(Date.parse(text.replace(COMMON_TIME, "$1 $2 $3 $4 $5")));
  if (HTTP_TIME.test(text)) return isoTime(Date.parse(text));
  const iso = text.replace(/^(\d{4})\/(\d\d)\//, "$1-$2-").replace(/(:\d\d),(?=\d)/, "$1.");
  // JavaScript takes 30 February for 2 March.
  const day = iso.slice(0, 10);
  return new Date(`${day}T00:00Z`).toJSON()?.startsWith(day) ? isoTime(iso) : undefined;
}

/** The first address of a list, without its port. */
export function addressOf(value: unknown): string | undefined {
  return textOf(value)
    ?.split(",")[0]
    ?.replace(/^(?:\[(.*)\]|([\d.]+)):\d+$/, "$1$2");
}
