// Moves between views without a reload, and keeps the reader's place: the focus through each refresh, and the focus
// and the scroll position through Back and Forward.
import { useLayoutEffect, useState } from "preact/hooks";
import { addressOf, type View, viewAt } from "./view.ts";

/** An element as it can be found again after it was drawn anew. */
interface Spot {
  holder: string;
  row: string | undefined;
  index: number;
}

interface Place {
  top: number;
  spot: Spot | undefined;
}

const FOCUSABLE = "a[href], button, input, select, summary, [tabindex]";
const TITLE: Spot = { holder: "title", row: undefined, index: -1 };

const places = new Map<unknown, Place>();
let entry: unknown = history.state;
let spot: Spot | undefined;
/** Where to go as soon as the page has it. */
let pending: Place | undefined;

const focusablesIn = (part: Element): HTMLElement[] => [...part.querySelectorAll<HTMLElement>(FOCUSABLE)];

function spotOf(element: HTMLElement): Spot | undefined {
  const [holder, row] = [element.closest("[id]"), element.closest<HTMLElement>("[data-row]")];
  if (!holder) return undefined;
  return { holder: holder.id, row: row?.dataset.row, index: focusablesIn(row ?? holder).indexOf(element) };
}

function elementAt({ holder, row, index }: Spot): HTMLElement | undefined {
  const outer = document.getElementById(holder);
  if (!outer || index < 0) return outer ?? undefined;
  const rows = [...outer.querySelectorAll<HTMLElement>("[data-row]")];
  const part = row === undefined ? outer : (rows.find(({ dataset }) => dataset.row === row) ?? rows[0]);
  return part && (focusablesIn(part)[index] ?? focusablesIn(part).at(-1));
}

function settle(): void {
  if (pending) {
    const [{ top }, element] = [pending, pending.spot && elementAt(pending.spot)];
    scrollTo(0, top);
    element?.focus({ preventScroll: true });
    if (Math.abs(scrollY - top) < 1 && (element || !pending.spot)) pending = undefined;
  } else if (spot && document.activeElement === document.body) elementAt(spot)?.focus({ preventScroll: true });
}

function leave(): void {
  places.set(entry, pending ?? { top: scrollY, spot });
}

let show: (view: View) => void = () => {};

export function go(view: View): void {
  const before = viewAt();
  if (addressOf(view) === addressOf(before)) return;
  leave();
  entry = Math.random();
  history.pushState(entry, "", addressOf(view));
  const isElsewhere = (["view", "request", "line"] as const).some((part) => view[part] !== before[part]);
  pending = isElsewhere ? { top: 0, spot: TITLE } : view.page === before.page ? undefined : { top: 0, spot };
  show(view);
}

function followLink(event: MouseEvent): void {
  const address = (event.target as Element).closest("a")?.getAttribute("href");
  if (!address?.startsWith("?") || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  go(viewAt(address));
}

/** The arrows go from row to row, and `/` to the box. */
function onKey(event: KeyboardEvent): void {
  const target = event.target as HTMLElement;
  if (target.matches("input, select") || event.ctrlKey || event.metaKey || event.altKey) return;
  const row = target.closest("tbody tr");
  const next = { ArrowDown: row?.nextElementSibling, ArrowUp: row?.previousElementSibling }[event.key];
  const element = event.key === "/" ? document.getElementById("search") : next && focusablesIn(next)[0];
  if (!element) return;
  event.preventDefault();
  element.focus();
}

function listen(): void {
  history.scrollRestoration = "manual";
  addEventListener("popstate", () => {
    leave();
    entry = history.state;
    pending = places.get(entry) ?? { top: 0, spot: undefined };
    show(viewAt());
  });
  addEventListener("click", followLink);
  addEventListener("keydown", onKey);
  addEventListener("focusin", ({ target }) => {
    spot = spotOf(target as HTMLElement);
  });
  addEventListener("pointerdown", ({ target }) => {
    const element = (target as Element).closest<HTMLElement>(FOCUSABLE);
    spot = element ? spotOf(element) : undefined;
  });
  // Whoever has begun to move about is not moved back.
  for (const name of ["pointerdown", "keydown", "wheel"])
    addEventListener(name, () => (pending = undefined), { passive: true, capture: true });
  new MutationObserver(settle).observe(document.body, { childList: true, subtree: true });
}

export function useView(): View {
  const [view, setView] = useState(() => viewAt());
  useLayoutEffect(() => {
    show = setView;
    listen();
  }, []);
  useLayoutEffect(settle, [view]);
  return view;
}
