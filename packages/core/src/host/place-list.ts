// An unordered list whose items know their place in it. A Set rehashes under the churn of units and calls.

export interface Placed {
  /** The place in its list, or -1. */
  place: number;
}

export function enlist<T extends Placed>(list: T[], item: T): void {
  item.place = list.push(item) - 1;
}

/** Does nothing for an item that is in no list. */
export function delist<T extends Placed>(list: T[], item: T): void {
  if (item.place < 0) return;
  const last = list.pop() as T;
  if (last !== item) {
    list[item.place] = last;
    last.place = item.place;
  }
  item.place = -1;
}
