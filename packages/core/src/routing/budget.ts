// Keeps the lines near a number a second. A line's chance falls with the square root of how often its key has come of late, so
// a rare key gets more than its share. The chance never depends on which lines were kept, which leaves the weights unbiased.
import { TextCache } from "../values/text-cache.ts";

/** Counts fade by a factor of e in this time. So each count is also a rate for a second. */
const FADE_MS = 1000;
const MOST_KEYS = 4096;
const LONGEST_KEY = 1024;
/** Class `i` has the lines whose key had a count of about 2 to the power of `i / 2`. */
const CLASSES = 48;
const SOLVE_MS = 100;
/** The limit is also worked out anew when the traffic has grown by this share, so that a surge is met at once. */
const SOLVE_GROWTH = 0.05;
/** The share of the budget that is left for the other lines, however many are kept by a rule. */
const LEAST_SHARE = 0.25;

const ROOTS = Float64Array.from({ length: CLASSES }, (_, i) => 2 ** (i / 4));
const rootOf = (i: number): number => ROOTS[i] as number;
const faded = (count: number, ms: number): number => count * Math.exp(-ms / FADE_MS);

/** Allows so many things a second, and ten seconds' worth at once. */
class Allowance {
  private readonly perMs: number;
  private readonly burst: number;
  private left: number;
  private at = 0;

  constructor(perSecond: number) {
    this.perMs = perSecond / 1000;
    this.left = this.burst = Math.max(10 * perSecond, 5);
  }

  takes(at: number): boolean {
    this.left = Math.min(this.left + (at - this.at) * this.perMs, this.burst);
    this.at = at;
    if (this.left < 1) return false;
    this.left--;
    return true;
  }
}

/** Lets through the first line of a key or a fault in a while. A client may invent those, so they are limited, for each place too. */
class Firsts {
  private readonly everyMs: number;
  private readonly perSecond: number;
  private readonly inAll: Allowance;
  private readonly inPlaces = new TextCache<Allowance>({ most: MOST_KEYS, longest: LONGEST_KEY });

  constructor(everyMs: number, perSecond: number) {
    this.everyMs = everyMs;
    this.perSecond = perSecond;
    this.inAll = new Allowance(perSecond);
  }

  takes(seen: { firstAt: number }, place: string, at: number): boolean {
    if (at - seen.firstAt < this.everyMs) return false;
    const inPlace = this.inPlaces.get(place) ?? this.inPlaces.keep(place, new Allowance(this.perSecond / 4));
    if (!inPlace.takes(at) || !this.inAll.takes(at)) return false;
    seen.firstAt = at;
    return true;
  }
}

/** What sets a line apart. */
export interface Group {
  key: string;
  /** Its route or name, or a record's level. */
  place: string;
  /** Its error's fingerprint. */
  fault: string | undefined;
}

interface Seen {
  count: number;
  at: number;
  firstAt: number;
  /** A line is kept each time that the chances add up to 1. From a random start that is fair, and steadier than dice. */
  credit: number;
}

export class Budget {
  private readonly perSecond: number;
  private readonly seen = new TextCache<Seen>({ most: MOST_KEYS, longest: LONGEST_KEY });
  private readonly faults = new TextCache<{ firstAt: number }>({ most: MOST_KEYS, longest: LONGEST_KEY });
  private readonly newKeys: Firsts;
  private readonly newFaults: Firsts;
  /** The faded counts of the lines in each class, and of those that were kept by a rule. */
  private readonly classes = new Float64Array(CLASSES);
  private exempt = 0;
  /** A line's chance is this, divided by the square root of its key's count. */
  private limit = Infinity;
  private solvedAt = -Infinity;
  private untilSolve = 0;

  constructor(perSecond: number) {
    this.perSecond = perSecond;
    this.newKeys = new Firsts(30_000, perSecond / 4);
    this.newFaults = new Firsts(1000, perSecond / 4);
  }

  /** Counts a line that is kept by a rule. It leaves less for the others. */
  spend(at: number): void {
    this.update(at);
    this.exempt++;
  }

  /** How many lines this one stands for, or 0 if it is left out. `at` is on the monotonic clock. */
  weigh({ key: given, place, fault }: Group, at: number): number {
    const key = given.slice(0, LONGEST_KEY);
    const seen = this.seen.get(key) ?? this.seen.keep(key, { count: 0, at, firstAt: -Infinity, credit: Math.random() });
    seen.count = faded(seen.count, at - seen.at) + 1;
    seen.at = at;
    const ofFault =
      fault === undefined ? undefined : (this.faults.get(fault) ?? this.faults.keep(fault, { firstAt: -Infinity }));
    if ((ofFault && this.newFaults.takes(ofFault, place, at)) || this.newKeys.takes(seen, place, at)) {
      this.spend(at);
      return 1;
    }
    this.update(at);
    const rank = Math.min(Math.round(2 * Math.log2(seen.count)), CLASSES - 1);
    (this.classes[rank] as number)++;
    // In tenths, to be short on the line.
    const weight = Math.max(Math.round((10 * rootOf(rank)) / this.limit) / 10, 1);
    seen.credit += 1 / weight;
    if (seen.credit < 1) return 0;
    seen.credit--;
    return weight;
  }

  private update(at: number): void {
    if (--this.untilSolve > 0 && at - this.solvedAt < SOLVE_MS) return;
    const fade = faded(1, at - this.solvedAt);
    this.solvedAt = at;
    this.exempt *= fade;
    let [lines, spread] = [0, 0];
    for (let i = 0; i < CLASSES; i++) {
      const count = (this.classes[i] as number) * fade;
      this.classes[i] = count;
      lines += count;
      spread += count / rootOf(i);
    }
    this.untilSolve = lines * SOLVE_GROWTH;
    this.limit = this.limitFor(Math.max(this.perSecond - this.exempt, this.perSecond * LEAST_SHARE), lines, spread);
  }

  /** The rarest classes are kept whole for as long as that is within their share. The others divide what is left. */
  private limitFor(room: number, lines: number, allSpread: number): number {
    if (lines <= room) return Infinity;
    let [left, spread] = [room, allSpread];
    for (const [i, count] of this.classes.entries()) {
      if (left / spread < rootOf(i)) break;
      left -= count;
      spread -= count / rootOf(i);
    }
    return left / spread;
  }
}
