import {
  BufferedSink,
  checkInteger,
  clearTimeout,
  type Line,
  picksFields,
  type Queued,
  type SinkOptions,
  setTimeout,
  shared,
  shownBy,
  stringify,
  writeStderr,
} from "@canonlog/core";
import { backoffMs } from "../backoff.ts";
import type { Link, LinkEvents } from "./link.ts";

export interface NetworkSinkOptions extends SinkOptions {
  /** How long connecting, or sending one batch, may take before it is tried again. Default 10,000. */
  timeoutMs?: number;
}

export interface Protocol<Payload> {
  /** `text` gives a line in the sink's format. `undefined` leaves the record out on purpose. */
  encode(line: Line, text: (line: Line) => string): Payload | undefined;
  open(events: LinkEvents): Promise<Link<Payload>> | Link<Payload>;
  /** How many links send side by side. Default 1. */
  links?: number;
  /** The most records in one `send`. */
  batchRecords?: number;
  /** True if `send` needs no time-out, and itself keeps the process alive as long as it should. */
  patient?: boolean;
  /** Frees what the protocol holds besides its links. */
  release?(): void;
  /** Sends without the event loop, as the process ends. Returns whether it could. */
  sendSync?(payload: Payload): boolean;
}

/** The JSON is for stderr, should the process end before the payload is delivered. */
interface Item<Payload> {
  payload: Payload;
  json: string;
}

interface Lane<Payload> {
  link?: Link<Payload> | undefined;
  abort?: AbortController | undefined;
  busy: boolean;
  unsettled: Set<Queued<Item<Payload>>>;
}

const BATCH_BYTES = 64 * 1024;

/** Sinks that are waiting to try again. When the app has nothing left to do, each gets one last try. */
const resting = shared("sinks.resting", () => new Set<() => void>());

function wakeResting(): void {
  for (const wake of [...resting]) wake();
}

/** Batching, reconnecting and the end of the process, for every sink that has a far end. */
export class NetworkSink<Payload> extends BufferedSink<Item<Payload>> {
  private readonly protocol: Protocol<Payload>;
  private readonly timeoutMs: number;
  private readonly lanes: Lane<Payload>[];
  private failures = 0;
  private retry: NodeJS.Timeout | undefined = undefined;
  private hadLastTry = false;

  constructor(
    where: string,
    options: NetworkSinkOptions,
    ownNames: readonly string[],
    protocol: () => Protocol<Payload>,
  ) {
    super(where, options, [...ownNames, "timeoutMs"]);
    this.timeoutMs = checkInteger(where, "timeoutMs", options.timeoutMs ?? 10_000, 1, 2 ** 31 - 1);
    this.protocol = protocol();
    this.lanes = Array.from({ length: this.protocol.links ?? 1 }, () => ({ busy: false, unsettled: new Set() }));
  }

  private readonly toText = (line: Line): string => this.text(line);

  protected encode(line: Line): Item<Payload> | undefined {
    const payload = this.protocol.encode(line, this.toText);
    if (payload === undefined) return undefined;
    return { payload, json: picksFields(this.format) ? stringify(shownBy(this.format, line.record())) : line.json() };
  }

  protected sizeOf({ payload, json }: Item<Payload>): number {
    return json.length + ((payload as { length?: number }).length ?? json.length);
  }

  protected pump(): void {
    for (const lane of this.lanes) if (!lane.busy && this.ready) void this.work(lane);
  }

  private get ready(): boolean {
    return this.queue.length > 0 && !this.retry && !this.closed;
  }

  /** Whoever asks for a flush will not wait out a back-off. */
  protected override hurry(): void {
    clearTimeout(this.retry);
    resting.delete(this.lastTry);
    this.retry = undefined;
    this.failures = Math.min(this.failures, 1);
    this.pump();
  }

  private readonly lastTry = (): void => {
    this.hadLastTry = true;
    this.hurry();
  };

  private async work(lane: Lane<Payload>): Promise<void> {
    lane.busy = true;
    try {
      while (this.ready) {
        lane.link ??= await this.within(lane, this.open(lane));
        if (this.ready) await this.within(lane, this.sendBatch(lane, lane.link));
      }
    } catch (error) {
      this.drop(lane);
      this.inFlight -= lane.unsettled.size;
      const lost = this.queue.putBack([...lane.unsettled]);
      lane.unsettled = new Set();
      if (!this.closed) this.rest(error);
      if (lost > 0) this.lose(lost, "its buffer is full");
    }
    lane.busy = false;
  }

  private async open(lane: Lane<Payload>): Promise<Link<Payload>> {
    const abort = new AbortController();
    lane.abort = abort;
    const lost = (cause: unknown): void => {
      if (abort.signal.aborted || this.closed) return;
      this.trouble("lost its connection", cause);
      this.drop(lane, cause);
    };
    const link = await this.protocol.open({ signal: abort.signal, lost });
    if (!abort.signal.aborted) return link;
    void link.close();
    throw abort.signal.reason;
  }

  private async sendBatch(lane: Lane<Payload>, link: Link<Payload>): Promise<void> {
    const batch = this.queue.take(BATCH_BYTES, this.protocol.batchRecords);
    const unsettled = new Set(batch);
    lane.unsettled = unsettled;
    this.inFlight += batch.length;
    const settle = (entries: Queued<Item<Payload>>[], refusal?: string): void => {
      // After a time-out these records belong to the queue again, whatever the old link says later.
      const count = lane.unsettled === unsettled ? entries.filter((entry) => unsettled.delete(entry)).length : 0;
      if (count === 0) return;
      this.inFlight -= count;
      this.failures = 0;
      this.hadLastTry = false;
      if (refusal === undefined) this.delivered(count);
      else this.lose(count, refusal);
    };
    await link.send(
      batch.map((entry) => entry.item.payload),
      (index, refusal) => settle(batch.slice(index, index + 1), refusal),
    );
    settle(batch);
  }

  /** Fails when the time is up or the link is lost. Its timer is what keeps a finished script alive to deliver. */
  private within<T>(lane: Lane<Payload>, work: Promise<T>): Promise<T> {
    if (this.protocol.patient) return work;
    const signal = lane.abort?.signal;
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => fail(new Error(`no answer in ${this.timeoutMs} ms`)), this.timeoutMs);
      const onAbort = (): void => fail(signal?.reason);
      const stop = (): void => {
        clearTimeout(timer);
        signal?.removeEventListener("abort", onAbort);
      };
      const fail = (error: unknown): void => {
        stop();
        reject(error);
      };
      signal?.addEventListener("abort", onAbort);
      work.then((result) => {
        stop();
        resolve(result);
      }, fail);
    });
  }

  private drop(lane: Lane<Payload>, cause?: unknown): void {
    const { link, abort } = lane;
    lane.link = lane.abort = undefined;
    abort?.abort(cause);
    void link?.close();
  }

  private rest(cause: unknown): void {
    this.trouble("cannot deliver, and will try again", cause);
    if (this.retry) return;
    const again = (): void => {
      this.retry = undefined;
      resting.delete(this.lastTry);
      this.pump();
    };
    this.retry = setTimeout(again, backoffMs(this.failures++)).unref();
    if (this.hadLastTry) return;
    if (!process.listeners("beforeExit").includes(wakeResting)) process.on("beforeExit", wakeResting);
    resting.add(this.lastTry);
  }

  drainSync(): void {
    const held = [...this.lanes.flatMap((lane) => [...lane.unsettled]), ...this.queue.take(Infinity)];
    for (const lane of this.lanes) lane.unsettled = new Set();
    this.inFlight = 0;
    const left = held.filter(({ item }) => !this.protocol.sendSync?.(item.payload));
    if (left.length > 0) writeStderr(left.map(({ item }) => item.json).join("\n"), true);
    this.reportUndelivered(left.length, left.length > 0 ? `; the last ${left.length} of them stand above` : "");
  }

  protected override async release(): Promise<void> {
    clearTimeout(this.retry);
    resting.delete(this.lastTry);
    await Promise.all(this.lanes.map((lane) => lane.link?.close()));
    for (const lane of this.lanes) this.drop(lane);
    this.protocol.release?.();
  }
}
