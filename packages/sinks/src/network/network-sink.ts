import {
  BufferedSink,
  checkInteger,
  clearTimeout,
  type LazyRecord,
  lastResortJson,
  now,
  type Queued,
  type SinkOptions,
  setTimeout,
  writeStderr,
} from "@canonlog/core";
import { backoffMs } from "../backoff.ts";
import { appIsDone } from "./app-is-done.ts";
import { ConnectionSlot } from "./connection-slot.ts";
import { type Link, type LinkEvents, TooLarge, TryLater } from "./link.ts";
import { resting, wakeBeforeExit } from "./resting.ts";

export interface NetworkSinkOptions extends SinkOptions {
  /** How long connecting, or sending one batch, may take before it is tried again. Default 10,000. */
  timeoutMs?: number;
}

export interface Protocol<Payload> {
  /** `text` gives a line in the sink's format. `undefined` leaves the record out on purpose. */
  encode(record: LazyRecord, text: (record: LazyRecord) => string): Payload | undefined;
  open(events: LinkEvents): Promise<Link<Payload>> | Link<Payload>;
  /** How many links send side by side. Default 1. */
  links?: number;
  /** True if a batch costs much however small it is. Then each takes all that waits, and further links serve only a backlog. */
  costly?: boolean;
  /** True if `send` needs no time-out, and itself keeps the process alive as long as it should. */
  hasNoTimeout?: boolean;
  /** For a far end that wants few, large batches, and knows one that comes again unchanged. */
  bulk?: { lingerMs: number; batchBytes: number };
  /** Frees what the protocol holds besides its links. It may be used again afterwards. */
  release?(): void;
  /** Sends without the event loop, as the process ends. Returns whether it could. */
  sendSync?(payload: Payload): boolean;
}

/** The JSON is for stderr, should the process end before the payload is delivered. */
interface Item<Payload> {
  payload: Payload;
  json: string;
}

// Services take no request of many megabytes.
const LARGEST_REQUEST_BYTES = 1024 * 1024;
const BACKLOG_BYTES = LARGEST_REQUEST_BYTES / 2;

/** Batching, reconnecting and the end of the process, for every sink that has a far end. */
export class NetworkSink<Payload> extends BufferedSink<Item<Payload>> {
  private readonly protocol: Protocol<Payload>;
  private readonly timeoutMs: number;
  private readonly slots: ConnectionSlot<Payload, Item<Payload>>[];
  private failures = 0;
  private retry: NodeJS.Timeout | undefined = undefined;
  private hadLastTry = false;
  /** Until when the far end has asked to be left alone. */
  private notBefore = 0;
  private lingering: NodeJS.Timeout | undefined = undefined;
  /** Whether what is queued has waited long enough for more. */
  private isDue = false;
  /** The most records in a batch, once the far end has found one too large. */
  private mostRecords = Infinity;

  constructor(
    where: string,
    options: NetworkSinkOptions,
    ownNames: readonly string[],
    protocol: () => Protocol<Payload>,
  ) {
    super(where, options, [...ownNames, "timeoutMs"]);
    this.timeoutMs = checkInteger(where, "timeoutMs", options.timeoutMs ?? 10_000, 1, 2 ** 31 - 1);
    this.protocol = protocol();
    this.slots = Array.from({ length: this.protocol.links ?? 1 }, () => new ConnectionSlot());
  }

  private readonly toText = (record: LazyRecord): string => this.text(record);

  protected encode(record: LazyRecord): Item<Payload> | undefined {
    const payload = this.protocol.encode(record, this.toText);
    if (payload === undefined) return undefined;
    return { payload, json: lastResortJson(record, this.format) };
  }

  protected sizeOf({ payload, json }: Item<Payload>): number {
    return json.length + ((payload as { length?: number }).length ?? json.length);
  }

  protected pump(): void {
    for (const slot of this.slots) if (!slot.busy && this.isReady(slot)) void this.work(slot);
    const { bulk } = this.protocol;
    if (!bulk || this.isDue || this.lingering || this.closed || this.queue.length === 0) return;
    this.lingering = setTimeout(this.endLinger, bulk.lingerMs).unref();
    wakeBeforeExit(this.endLinger);
  }

  private stopLingering(): void {
    clearTimeout(this.lingering);
    resting.delete(this.endLinger);
    this.lingering = undefined;
  }

  private readonly endLinger = (): void => {
    this.stopLingering();
    this.isDue = this.queue.length > 0;
    this.pump();
  };

  private isReady(slot: ConnectionSlot<Payload, Item<Payload>>): boolean {
    const { queue, protocol } = this;
    if (this.retry || this.closed) return false;
    if (slot.unsettled.size > 0) return true;
    if (protocol.costly && slot !== this.slots[0] && queue.bytes < BACKLOG_BYTES && !queue.filling) return false;
    const isWorthSending = !protocol.bulk || this.isDue || queue.filling || queue.bytes >= protocol.bulk.batchBytes;
    return queue.length > 0 && isWorthSending;
  }

  /** Whoever asks for a flush will not wait out a back-off. */
  protected override hurry(): void {
    resting.delete(this.lastTry);
    if (now() >= this.notBefore) {
      clearTimeout(this.retry);
      this.retry = undefined;
    }
    this.failures = Math.min(this.failures, 1);
    this.endLinger();
  }

  private readonly lastTry = (): void => {
    this.hadLastTry = true;
    this.hurry();
  };

  private async work(slot: ConnectionSlot<Payload, Item<Payload>>): Promise<void> {
    slot.busy = true;
    try {
      while (this.isReady(slot)) {
        slot.link ??= await this.within(slot, this.open(slot));
        if (this.isReady(slot))
          await this.within(slot, this.sendBatch(slot, slot.link), slot.link.isStream ? this.waitsOutStall : undefined);
      }
    } catch (error) {
      slot.drop();
      // A bulk batch may have been stored, so it stays as it is, and none of it is dropped for newer records.
      const returned = this.protocol.bulk ? [] : [...slot.unsettled];
      slot.unsettled = new Set(this.protocol.bulk && slot.unsettled);
      this.inFlight -= returned.length;
      const lost = this.queue.putBack(returned);
      // A link that was still opening when the sink let go of it has not failed.
      if (!this.closed && this.queue.length + slot.unsettled.size > 0) this.rest(error);
      if (lost > 0) this.lose(lost, "its buffer is full");
    }
    slot.busy = false;
    if (this.protocol.bulk) this.pump();
  }

  private async open(slot: ConnectionSlot<Payload, Item<Payload>>): Promise<Link<Payload>> {
    const abort = new AbortController();
    slot.abort = abort;
    const lost = (cause: unknown): void => {
      if (slot.abort !== abort || this.closed) return;
      this.trouble("lost its connection", cause);
      slot.drop(cause);
    };
    const link = await this.protocol.open({ signal: abort.signal, timeoutMs: this.timeoutMs, lost });
    if (!abort.signal.aborted) return link;
    void link.close();
    throw abort.signal.reason;
  }

  private async sendBatch(slot: ConnectionSlot<Payload, Item<Payload>>, link: Link<Payload>): Promise<void> {
    const isNew = slot.unsettled.size === 0;
    const bytes = this.protocol.bulk?.batchBytes ?? (this.protocol.costly ? LARGEST_REQUEST_BYTES : slot.batchBytes);
    const held = isNew ? this.queue.take(bytes, link.room?.()) : [...slot.unsettled];
    const batch = held.slice(0, this.mostRecords);
    const unsettled = new Set(held);
    slot.unsettled = unsettled;
    if (isNew) this.inFlight += held.length;
    if (this.queue.length === 0) {
      this.stopLingering();
      this.isDue = false;
    }
    const settle = (entries: Queued<Item<Payload>>[], refusal?: string): void => {
      // After a time-out these records belong to the queue again, whatever the old link says later.
      const count = slot.unsettled === unsettled ? entries.filter((entry) => unsettled.delete(entry)).length : 0;
      if (count === 0) return;
      this.inFlight -= count;
      this.failures = 0;
      this.hadLastTry = false;
      if (refusal === undefined) this.delivered(count);
      else this.lose(count, refusal);
    };
    try {
      await link.send(
        batch.map((entry) => entry.item.payload),
        (index, refusal) => settle(batch.slice(index, index + 1), refusal),
      );
    } catch (error) {
      if (!(error instanceof TooLarge)) throw error;
      if (batch.length > 1) this.mostRecords = Math.ceil(batch.length / 2);
      else settle(batch, `one alone is too large: ${error.message}`);
      return;
    }
    settle(batch);
    // It grows back, since the cause may have been one large record.
    if (batch.length === this.mostRecords) this.mostRecords = Math.ceil(batch.length * 1.25);
    slot.pace(this.queue.bytes, link.isStream ? Infinity : LARGEST_REQUEST_BYTES);
  }

  private within<T>(
    slot: ConnectionSlot<Payload, Item<Payload>>,
    work: Promise<T>,
    keepsWaiting?: () => boolean,
  ): Promise<T> {
    return this.protocol.hasNoTimeout ? work : slot.within(work, this.timeoutMs, keepsWaiting);
  }

  /** A receiver that has stopped reading would only fill a new socket too. Records wait for it while the app runs. */
  private readonly waitsOutStall = (): boolean => {
    this.trouble("is waiting for a receiver that has stopped reading");
    if (!appIsDone()) return true;
    this.hadLastTry = true;
    return false;
  };

  private rest(cause: unknown): void {
    this.trouble("cannot deliver, and will try again", cause);
    if (cause instanceof TryLater) this.notBefore = Math.max(this.notBefore, now() + cause.afterMs);
    else if (this.retry) return;
    clearTimeout(this.retry);
    const again = (): void => {
      this.retry = undefined;
      resting.delete(this.lastTry);
      this.pump();
    };
    this.retry = setTimeout(again, Math.max(backoffMs(this.failures++), this.notBefore - now() + 1)).unref();
    if (!this.hadLastTry) wakeBeforeExit(this.lastTry);
  }

  drainSync(): void {
    const held = [...this.slots.flatMap((slot) => [...slot.unsettled]), ...this.queue.take(Infinity)];
    for (const slot of this.slots) slot.unsettled = new Set();
    this.inFlight = 0;
    const left = held.filter(({ item }) => !this.protocol.sendSync?.(item.payload));
    if (left.length < held.length) this.delivered(held.length - left.length, true);
    if (left.length > 0) writeStderr(left.map(({ item }) => item.json).join("\n"), true);
    this.reportUndelivered(left.length, left.length > 0 ? `; the last ${left.length} of them stand above` : "");
  }

  protected override async release(): Promise<void> {
    clearTimeout(this.retry);
    resting.delete(this.lastTry);
    this.retry = undefined;
    this.stopLingering();
    this.protocol.release?.();
    await Promise.all(this.slots.map((slot) => slot.end()));
  }
}
