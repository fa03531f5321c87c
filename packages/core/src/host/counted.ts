import type { Undo } from "./patch.ts";
import { shared } from "./shared.ts";

const hooks = shared("counted", () => new Set<{ name: string }>());

/** Set while modules are watched: hooks those that were loaded without a word since it was last called. */
export const beforeUnit: { look: (() => void) | undefined } = shared("beforeUnit", () => ({ look: undefined }));

/** Lists a driver in `status()`, until the returned function is called. */
export function noteCounted(name: string): Undo {
  const hook = { name };
  hooks.add(hook);
  return () => void hooks.delete(hook);
}

export function whatIsCounted(): string[] {
  beforeUnit.look?.();
  return [...new Set([...hooks].map(({ name }) => name))].sort();
}
