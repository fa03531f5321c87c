/** One record in a queue, already in the form in which it will be delivered. */
export interface Queued<Item> {
  readonly item: Item;
  readonly size: number;
  /** True from `error` up. These are dropped last. */
  readonly severe: boolean;
  readonly order: number;
}

export interface QueueLimits {
  maxRecords: number;
  maxBytes: number;
  drop: "oldest" | "newest";
}

/** A double-ended list. `Array.prototype.shift` copies a large array on each call. */
class Deque<Item> {
  private entries: (Queued<Item> | undefined)[] = [];
  private head = 0;

  get first(): Queued<Item> | undefined {
    return this.head < this.entries.length ? this.entries[this.head] : undefined;
  }

  push(entry: Queued<Item>): void {
    this.entries.push(entry);
  }

  pop(): Queued<Item> | undefined {
    return this.first && this.entries.pop();
  }

  shift(): Queued<Item> | undefined {
    const entry = this.first;
    if (!entry) return undefined;
    this.entries[this.head++] = undefined;
    if (this.head >= 1024 && this.head * 2 >= this.entries.length) {
      this.entries = this.entries.slice(this.head);
      this.head = 0;
    }
    return entry;
  }

  putBack(entries: Queued<Item>[]): void {
    const all = [...entries, ...(this.entries.slice(this.head) as Queued<Item>[])];
    this.entries = all.sort((a, b) => a.order - b.order);
    this.head = 0;
  }
}

/** A bounded first-in, first-out queue that gives up ordinary records before severe ones. */
export class Queue<Item> {
  length = 0;
  bytes = 0;
  private readonly limits: QueueLimits;
  private readonly ordinary = new Deque<Item>();
  private readonly severe = new Deque<Item>();
  private next = 0;

  constructor(limits: QueueLimits) {
    this.limits = limits;
  }

  /** Whether it holds half of what it may. */
  get filling(): boolean {
    return this.length * 2 >= this.limits.maxRecords || this.bytes * 2 >= this.limits.maxBytes;
  }

  /** Returns how many records had to go. */
  push(item: Item, size: number, severe: boolean): number {
    if (size > this.limits.maxBytes) return 1;
    (severe ? this.severe : this.ordinary).push({ item, size, severe, order: this.next++ });
    this.length++;
    this.bytes += size;
    return this.trim();
  }

  /** Returns records whose delivery failed to their old places. Returns how many had to go. */
  putBack(entries: Queued<Item>[]): number {
    this.ordinary.putBack(entries.filter((entry) => !entry.severe));
    this.severe.putBack(entries.filter((entry) => entry.severe));
    this.length += entries.length;
    for (const entry of entries) this.bytes += entry.size;
    return this.trim();
  }

  /** Puts ordinary records ahead of all others. Returns how many had to go. */
  putFirst(items: Item[], sizeOf: (item: Item) => number): number {
    const first = (this.oldestDeque.first?.order ?? this.next) - items.length;
    return this.putBack(items.map((item, i) => ({ item, size: sizeOf(item), severe: false, order: first + i })));
  }

  /** Takes the oldest records: at least one, and no more once they have `maxBytes`. */
  take(maxBytes: number, maxRecords: number = Infinity): Queued<Item>[] {
    const batch: Queued<Item>[] = [];
    const until = this.bytes - maxBytes;
    while (this.length > 0 && this.bytes > until && batch.length < maxRecords) {
      batch.push(this.forget(this.oldestDeque.shift() as Queued<Item>));
    }
    return batch;
  }

  get first(): Item | undefined {
    return this.oldestDeque.first?.item;
  }

  shift(): Item | undefined {
    const entry = this.oldestDeque.shift();
    return entry && this.forget(entry).item;
  }

  private get oldestDeque(): Deque<Item> {
    const severe = this.severe.first;
    return severe && severe.order < (this.ordinary.first?.order ?? Infinity) ? this.severe : this.ordinary;
  }

  private forget(entry: Queued<Item>): Queued<Item> {
    this.length--;
    this.bytes -= entry.size;
    return entry;
  }

  private trim(): number {
    const { maxRecords, maxBytes, drop } = this.limits;
    let dropped = 0;
    for (; this.length > maxRecords || this.bytes > maxBytes; dropped++) {
      const deque = this.ordinary.first ? this.ordinary : this.severe;
      this.forget((drop === "oldest" ? deque.shift() : deque.pop()) as Queued<Item>);
    }
    return dropped;
  }
}
