// Notices a database that no hook counts, by what its client writes to a socket. Node's channel `net.client.socket`
// would miss a pool that connected before the adapter was made, TLS, and on Node 20 most drivers.
import {
  addUnlessSet,
  builtIn,
  installOnce,
  isNode,
  isTestSandbox,
  KEYS,
  Meter,
  type Method,
  openUnits,
  patch,
  scanModules,
  shared,
  type Tally,
  type Undo,
  untilSandboxEnds,
} from "@canonlog/core";
import { type Integration, install, onHooksChange, packageNameOf, reportUnseen } from "@canonlog/integrations";
import { type Protocol, protocolOf } from "./protocols.ts";
import { trackedCalls, uncountedOwner } from "./socket-owner.ts";

/** A client has signed in and sent a query within so many writes. */
const MOST_WRITES = 12;
const SETTLED = Number.POSITIVE_INFINITY;

const EXPLICIT_CALLS: Record<string, string | undefined> = {
  pg: "instrumentPg(pg)",
  postgres: "instrumentPostgres(sql)",
  mysql2: "instrumentMysql2(mysql)",
  ioredis: "instrumentIoredis(Redis)",
  redis: "instrumentRedis(redis)",
};

// No unit has a tally of this, so each line gets its one field.
const partial = Meter.named<Tally>(
  "db_partial",
  () => ({ addTo() {}, underWay: () => [] }),
  (fields, unit) => addUnlessSet(fields, unit.fields, KEYS.db_count_partial, true),
);

const state = shared("db.unseen", () => ({
  /** For each client socket, how many writes in a row were no call, or else a protocol whose calls cannot be told. */
  sockets: new WeakMap<object, Protocol | number>(),
  found: new Map<string, { protocol: Protocol; cure: string; withdraw: Undo[] }>(),
}));

function cureFor(name: string, protocol: Protocol): string {
  const isNamed = name !== protocol.name;
  const call = EXPLICIT_CALLS[name] ?? (isNamed ? undefined : "the driver's instrument function");
  const byHand = call ? `call ${call} from canonlog/db` : "wrap each query in trackQuery from canonlog/db";
  const isSupported = call !== undefined || name === "mongodb";
  if (!isSupported || protocol.name === "SQL Server")
    return protocol.isQueries ? "Wrap each query in trackQuery from canonlog/db." : "Use ioredis or redis.";
  if (!isNode || isTestSandbox) return `Before the first query, ${byHand}.`;
  return `Add the plugin from canonlog/bundler to your bundler, or withCanonlog to next.config. Or ${byHand}.`;
}

function noteUnseen(name: string, protocol: Protocol): void {
  if (state.found.has(name)) return;
  const cure = cureFor(name, protocol);
  const lacks = protocol.isQueries ? "its queries, and have db_count_partial" : "its commands";
  const withdraw = [reportUnseen({ name, reason: `no hook counts a connection to ${protocol.name}`, lacks, cure })];
  if (protocol.isQueries) withdraw.push(partial.activate());
  state.found.set(name, { protocol, cure, withdraw });
}

/** A driver's hooks have come or gone, so each socket of its protocol is judged again by its next call. */
function reconsider(packageName?: string): void {
  state.sockets = new WeakMap();
  for (const [name, { protocol, withdraw }] of state.found) {
    if (packageName !== undefined && !protocol.drivers.includes(packageName)) continue;
    for (const undo of withdraw) undo();
    state.found.delete(name);
  }
}

function inspect(socket: object, chunk: unknown, before: Protocol | number): void {
  const protocol = typeof before === "number" ? protocolOf(chunk) : before;
  if (!protocol) state.sockets.set(socket, (before as number) < MOST_WRITES ? (before as number) + 1 : SETTLED);
  // The app may count this call itself, and forget the next.
  else if (trackedCalls.open > 0) state.sockets.set(socket, 0);
  // What runs while no unit is open, such as a migration at the start, is missing from no line.
  else if (openUnits.length === 0) state.sockets.set(socket, protocol.hidesCalls ? protocol : 0);
  else {
    scanModules();
    state.sockets.set(socket, SETTLED);
    const name = uncountedOwner(socket, protocol);
    if (name) noteUnseen(name, protocol);
  }
}

function onWrite(write: Method, socket: { server?: unknown; fd?: unknown }, args: unknown[]): unknown {
  // A server's side of a connection, and stdout, are no client.
  const before = socket.server || socket.fd !== undefined ? SETTLED : (state.sockets.get(socket) ?? 0);
  if (before !== SETTLED) inspect(socket, args[0], before);
  return write.apply(socket, args);
}

export const clientSockets: Integration<"writes"> = {
  name: "node:net",
  versions: { from: "20", to: "26" },
  hooks: {
    writes: {
      touches: "Patches `write` of `Socket`, to tell a database's client by its first messages",
      lacks: "db_count_partial where a database is not counted",
      install: () => [untilSandboxEnds(patch(builtIn("net").Socket.prototype, "write", onWrite))],
    },
  },
};

export function watchSockets(): Undo {
  return installOnce(state, () => [
    install(clientSockets, { writes: undefined }),
    onHooksChange((integration) => integration.countedAs && reconsider(packageNameOf(integration))),
    () => reconsider(),
  ]);
}

/** The databases whose queries are missing from `db_count`, each with its cure. */
export function uncountedDatabases(): { name: string; cure: string }[] {
  return [...state.found].flatMap(([name, { protocol, cure }]) => (protocol.isQueries ? { name, cure } : []));
}
