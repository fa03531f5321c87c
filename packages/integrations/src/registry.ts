// Installs the hooks of every declaration, rolls back those that fail, and reports how each library stands.
import { allOrNothing, type IntegrationStatus, integrationTable, reportOnce, shared, type Undo } from "@canonlog/core";
import type { Hook, HookContext, Integration } from "./integration.ts";

/** How one version of a library has fared. A failure is kept for good. */
interface Standing {
  hooks: number;
  requiredHooks: number;
  failures: Map<string, { state: IntegrationStatus["state"]; reason: string }>;
}

const standings = shared("integrations.standings", () => new Map<string, Standing>());

/** A copy of a library whose hooks are in place. */
export interface HookedCopy {
  integration: Integration;
  /** How canonlog came by it: from Node's loader, a bundler's plugin, an adapter or an explicit call, or its channels. */
  source: "loader" | "bundle" | "call" | "channel";
  /** Known only from the loader. It ends with a separator. */
  folder?: string;
}

const hooked = shared("integrations.hooked", () => ({
  copies: [] as HookedCopy[],
  listeners: new Set<(integration: Integration) => void>(),
}));

export function hookedCopies(): readonly HookedCopy[] {
  return hooked.copies;
}

/** Calls `listener` when a hook that a library needs has been put on or taken off. */
export function onHooksChange(listener: (integration: Integration) => void): Undo {
  hooked.listeners.add(listener);
  return () => void hooked.listeners.delete(listener);
}

function markHooked(copy: HookedCopy): Undo {
  const announce = (): void => {
    for (const listener of hooked.listeners) listener(copy.integration);
  };
  hooked.copies.push(copy);
  announce();
  return () => {
    hooked.copies.splice(hooked.copies.indexOf(copy), 1);
    announce();
  };
}

const WORST_FIRST = ["unsupported", "unseen", "partial"] as const;

/** Such as "8", "4 to 6" or "6.5 to 7". */
export function supportedVersions({ versions: { from, to } }: Integration): string {
  return from === to ? from : `${from} to ${to}`;
}

/** Compares only the parts that `bound` has, so 8.23.1 is neither above nor below "8". */
function compare(version: string, bound: string): number {
  const parts = version.split(".").map((part) => Number.parseInt(part, 10));
  return bound.split(".").reduce((found, part, i) => found || (parts[i] ?? 0) - Number(part), 0);
}

function versionNote(integration: Integration, version: string | undefined): string | undefined {
  const { from, to } = integration.versions;
  const side = version && (compare(version, from) < 0 ? "older" : compare(version, to) > 0 && "newer");
  return side ? `${side} than the tested versions (${supportedVersions(integration)})` : undefined;
}

/** One copy of a library. Its hooks stand or fall together, but for the optional ones. */
export class LibraryCopy {
  private readonly integration: Integration;
  private readonly version: string | undefined;
  private readonly origin: Omit<HookedCopy, "integration">;
  private readonly label: string;
  private readonly standing: Standing;
  private readonly steps: Undo[] = [];
  private isBroken = false;

  constructor(
    integration: Integration,
    version: string | undefined,
    origin: LibraryCopy["origin"] = { source: "call" },
  ) {
    this.integration = integration;
    this.origin = origin;
    this.version = version && (integration.versionOf?.(version) ?? version);
    this.label = this.version ? `${integration.name} ${this.version}` : integration.name;
    this.standing = standings.get(this.label) ?? { hooks: 0, requiredHooks: 0, failures: new Map() };
    standings.set(this.label, this.standing);
  }

  /** Whether the hook took. It never throws. */
  install(name: string, target: unknown, context?: Partial<HookContext<unknown>>): boolean {
    if (this.isBroken) return false;
    const hook = this.integration.hooks[name] as Hook;
    try {
      const problem = hook.check?.(target as never);
      if (problem) return this.fail(name, problem);
      const given = { ...context, version: this.version } as HookContext<never>;
      this.steps.push(...allOrNothing(() => hook.install?.(target as never, given) ?? []));
    } catch (error) {
      return this.fail(name, String((error as Error | null)?.message ?? error).slice(0, 300));
    }
    const count = (by: number): void => {
      this.standing.hooks += by;
      if (!hook.optional) this.standing.requiredHooks += by;
      this.publish();
    };
    count(1);
    this.steps.push(() => count(-1));
    if (hook.optional) return true;
    if (this.integration.meter) this.steps.push(this.integration.meter.activate());
    this.steps.push(markHooked({ ...this.origin, integration: this.integration }));
    return true;
  }

  uninstall(): void {
    for (const undo of this.steps.splice(0).reverse()) undo();
  }

  private fail(name: string, problem: string): false {
    const { integration, standing } = this;
    const { optional, findsLibraries, lacks, cure } = integration.hooks[name] as Hook;
    const state = findsLibraries ? "unseen" : optional ? "partial" : "unsupported";
    if (state === "unsupported") {
      this.isBroken = true;
      this.uninstall();
    }
    if (standing.failures.size === 0) {
      const verdict = state === "unsupported" ? "is not supported" : "is only partly supported";
      const usualCure = `Use an unmodified ${integration.name} ${supportedVersions(integration)}, or update canonlog.`;
      reportOnce(standing, `${this.label} ${verdict} (${problem}). Lines will lack ${lacks}. ${cure ?? usualCure}`);
    }
    standing.failures.set(name, { state, reason: problem });
    this.publish();
    return false;
  }

  private publish(): void {
    const { integration, version, standing } = this;
    const failures = [...standing.failures.values()];
    if (standing.hooks === 0 && failures.length === 0) {
      integrationTable.delete(this.label);
      return;
    }
    const state = WORST_FIRST.find((each) => failures.some((failure) => failure.state === each)) ?? "active";
    const reasons = [...failures.map(({ reason }) => reason), versionNote(integration, version) ?? []].flat();
    integrationTable.set(this.label, {
      status: { name: integration.name, version, state, reason: reasons.join("; ") || undefined },
      countedAs: standing.requiredHooks > 0 ? integration.countedAs : undefined,
    });
  }
}
