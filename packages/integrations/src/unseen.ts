import { integrationTable, reportOnce, type Undo } from "@canonlog/core";

export interface Blindness {
  /** The library, or the kind of library if it cannot be told. */
  name: string;
  /** How canonlog knows that it is there. */
  reason: string;
  /** Completes "Lines will lack". */
  lacks: string;
  /** A sentence. */
  cure: string;
}

/** Warns once of a library that is at work where no hook reaches, and lists it until the returned function is called. */
export function reportUnseen({ name, reason, lacks, cure }: Blindness): Undo {
  // One whose hook has failed has had its warning.
  const hasFailed = [...integrationTable.values()].some(
    ({ status }) => status.name === name && status.state === "unsupported",
  );
  if (hasFailed) return () => {};
  const key = `${name} unseen`;
  integrationTable.set(key, { status: { name, version: undefined, state: "unseen", reason }, countedAs: undefined });
  reportOnce(integrationTable, `${name} is unseen (${reason}). Lines will lack ${lacks}. ${cure}`);
  return () => void integrationTable.delete(key);
}
