// A driver's error is made where the answer arrives, so its stack often has no frame of the app. A hook may know one.
import { type CallSite, framesOf, isAppFrame } from "../../host/frames.ts";
import { shared } from "../../host/shared.ts";
import { read } from "../read.ts";
import { ORIGINAL } from "./as-shown.ts";

/** Where ORMs, and the copies that are made for another logger's rules, keep the driver's error. */
const LINKS = [ORIGINAL, "cause", "parent", "driverError", "nativeError"];
const MOST_LINKS = 8;

/** `null` for an error that calls from several lines have failed with, as when their connection is lost. */
const callers = shared("error.callers", () => new WeakMap<object, CallSite | null>());

/** An error, and those that it wraps. */
export function chainOf(error: unknown): object[] {
  const chain = new Set<object>();
  const add = (value: unknown): void => {
    if (typeof value === "object" && value !== null && chain.size < MOST_LINKS) chain.add(value);
  };
  add(error);
  for (const each of chain) for (const link of LINKS) add(read(each, link));
  return [...chain];
}

export function noteCaller(error: object, site: CallSite): void {
  const known = callers.get(error);
  callers.set(error, known === undefined || (known?.file === site.file && known.line === site.line) ? site : null);
}

export function hasCaller(error: object): boolean {
  return callers.has(error);
}

/** The line that a hook has noted for this error, unless `stack` has one of the app's. */
export function callerOf(error: object, stack: unknown): CallSite | undefined {
  const site = chainOf(error)
    .map((each) => callers.get(each))
    .find(Boolean);
  return site && !framesOf(String(stack)).some(isAppFrame) ? site : undefined;
}
