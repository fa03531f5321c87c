import { isJsonObject } from "@canonlog/core";
import type { BlockContext } from "../block-context.ts";
import type { Data } from "../data.ts";
import { isoTime } from "../record.ts";
import { endKey, type FastifyStart, isPinoEnd, requestKey } from "./pino.ts";

/** Past this many, the oldest open request is taken to have no end. */
const MAX_OPEN = 100_000;

const msAt = ({ time }: Data): number => Date.parse(isoTime(time) ?? "");

/** Records by `requestKey`, the oldest key first. */
class Waiting {
  private readonly lists = new Map<string, Data[]>();
  size = 0;

  of(record: Data): Data[] {
    return this.lists.get(requestKey(record)) ?? [];
  }

  add(record: Data): void {
    this.lists.set(requestKey(record), [...this.of(record), record]);
    this.size++;
  }

  remove(record: Data): void {
    const left = this.of(record).filter((other) => other !== record);
    if (left.length > 0) this.lists.set(requestKey(record), left);
    else this.lists.delete(requestKey(record));
    this.size--;
  }

  /** Removes and returns the oldest, so that no more than `most` are left. */
  trim(most: number): Data[] {
    const removed: Data[] = [];
    for (const [key, list] of this.lists) {
      if (this.size <= most) break;
      this.lists.delete(key);
      this.size -= list.length;
      for (const record of list) removed.push(record);
    }
    return removed;
  }
}

/** Finds the start of each Fastify request that ends, however far apart in the log the two are. */
export class FastifyPairs {
  private readonly open = new Waiting();
  /** Ends whose start may yet come, in an export that has the newest first. */
  private readonly early = new Waiting();
  private starts: Record<string, FastifyStart> = {};

  add(record: Data): void {
    if (!("reqId" in record)) return;
    if (isPinoEnd(record)) this.end(record);
    else if (isJsonObject(record.req)) this.start(record);
  }

  private start(record: Data): void {
    const latest = this.open.of(record).at(-1);
    const end = this.early.of(record).findLast((each) => msAt(record) <= msAt(each));
    const isFirst = record.msg === "incoming request";
    if (end) {
      this.starts[endKey(end)] = { req: record.req, err: record.err ?? this.starts[endKey(end)]?.err };
      if (isFirst) this.early.remove(end);
    } else if (latest && !isFirst) latest.err = record.err ?? latest.err;
    // A shipper may keep a line twice, as text and parsed.
    else if (!latest || JSON.stringify(latest) !== JSON.stringify(record)) this.open.add({ ...record });
  }

  private end(end: Data): void {
    // Of several with its key, the one that began when its duration says.
    const miss = (start: Data): number => Math.abs(msAt(end) - Number(end.responseTime) - msAt(start));
    const candidates = this.open.of(end).filter((start, _, all) => all.length === 1 || !(msAt(start) > msAt(end)));
    const [start] = candidates.reverse().sort((a, b) => miss(a) - miss(b) || 0);
    if (start) {
      this.open.remove(start);
      this.starts[endKey(end)] = { req: start.req, err: start.err };
    } else if (!("req" in end)) this.early.add({ ...end });
  }

  /** What has been found since the last call. At the log's end, all that is open has no end. */
  take({ isEnd = false }: { isEnd?: boolean } = {}): BlockContext {
    const { starts } = this;
    this.starts = {};
    this.early.trim(isEnd ? 0 : MAX_OPEN);
    // A log at the level `error` has a request's error, and neither its start nor its end.
    return { starts, unended: this.open.trim(isEnd ? 0 : MAX_OPEN).filter(({ msg }) => msg === "incoming request") };
  }
}
