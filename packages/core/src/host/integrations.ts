import { repairPatches, type Undo } from "./patch.ts";
import { shared } from "./shared.ts";

/** How well canonlog sees one library. */
export interface IntegrationStatus {
  name: string;
  /** `undefined` where it cannot be told, as in a bundle. */
  version: string | undefined;
  state: "active" | "partial" | "unsupported" | "unseen";
  /** What went wrong, or that the version is not among the tested ones. */
  reason: string | undefined;
}

/** What `log.status()` shows, by name and version. The registry in `@canonlog/integrations` writes it. */
export const integrationTable: Map<string, { status: IntegrationStatus; countedAs: string | undefined }> = shared(
  "integrations.table",
  () => new Map(),
);

const scanners = shared("integrations.scanners", (): (() => void)[] => []);

/** Node announces no built-in module, and not always an ES module. A scanner looks for new ones, and hooks them. */
export function addModuleScanner(scan: () => void): Undo {
  scanners.push(scan);
  return () => {
    if (scanners.includes(scan)) scanners.splice(scanners.indexOf(scan), 1);
  };
}

/** Runs before each unit, and before the status is read. */
export function scanModules(): void {
  repairPatches();
  for (const scan of scanners) scan();
}

export function integrationsStatus(): { counted: string[]; integrations: IntegrationStatus[] } {
  scanModules();
  const rows = [...integrationTable.keys()].sort().flatMap((key) => integrationTable.get(key) ?? []);
  const all = rows.map(({ status }) => ({ ...status }));
  // An adapter or an explicit call may meet a copy that the loader has listed with its version.
  const isListedTwice = ({ name, version, state }: IntegrationStatus): boolean =>
    version === undefined && state === "active" && all.some((other) => other.name === name && other.version);
  return {
    counted: [...new Set(rows.flatMap(({ countedAs }) => countedAs ?? []))].sort(),
    integrations: all.filter((status) => !isListedTwice(status)),
  };
}
