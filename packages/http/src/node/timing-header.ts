import type { ServerResponse } from "node:http";

const NAME = "server-timing";

/** Adds to `Server-Timing` as the headers go out, beside what the app has put there. */
export function sendTimingWithHead(res: ServerResponse, value: () => string | undefined): void {
  const writeHead = res.writeHead as (...args: unknown[]) => ServerResponse;
  res.writeHead = function (this: ServerResponse, ...args: unknown[]) {
    const ours = this.headersSent ? undefined : value();
    if (ours === undefined) return writeHead.apply(this, args);
    const given = args.at(-1);
    const isObject = typeof given === "object" && given !== null && !Array.isArray(given);
    const [name, theirs] = (isObject && Object.entries(given).find(([key]) => key.toLowerCase() === NAME)) || [];
    const joined = [theirs ?? this.getHeader(NAME) ?? [], ours].flat().join(", ");
    if (name === undefined) this.setHeader(NAME, joined);
    else args[args.length - 1] = { ...(given as object), [name]: joined };
    return writeHead.apply(this, args);
  };
}
