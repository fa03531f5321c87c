// Seeded traffic of a shop, and the kinds of incident that are planted in it.

type Line = Record<string, unknown>;

export interface Request {
  /** How far through the log it is, from 0 to 1. */
  at: number;
  route: string;
  fields: Line;
  status: number;
  outcome?: string;
  /** It ended before its first query, and before the handler had set its late fields. */
  early?: boolean;
  queries: number;
  repeats?: number;
  ms: Record<"own" | "db" | "wait" | "upstream" | "stall", number>;
}

export interface Found {
  field: string;
  value: unknown;
  and?: Found[];
  same_as?: string[];
}

export interface Incident {
  group: "failed" | "slow" | "unfinished" | "selected";
  /** The fields of the right first finding, with their values; for `time`, how far through the log. */
  cause: Line;
  /** The field of the right second finding. */
  second?: string;
  plant(request: Request, chance: (p: number) => boolean, random: () => number): void;
}

export const [START, SPAN_MS] = [Date.UTC(2026, 2, 2, 9), 2 * 3_600_000];
/** Each route's usual time in its own code, and its queries. The report is always slow. */
const ROUTES: [route: string, ms: number, queries: number][] = [
  ["/products", 6, 1],
  ["/products/:id", 4, 2],
  ["/cart", 5, 2],
  ["/orders", 10, 3],
  ["/checkout", 20, 5],
  ["/session", 2, 0],
  ["/reports", 400, 14],
];

const fails =
  (when: (request: Request) => boolean, rate: number): Incident["plant"] =>
  (request, chance) => {
    if (when(request) && chance(rate)) request.status = 500;
  };
const slower = ({ ms }: Request, times: number): void => {
  [ms.own, ms.db] = [ms.own * times, ms.db * times];
};

export const INCIDENTS: Record<string, Incident> = {
  "a region fails": {
    group: "failed",
    cause: { region: "ap-south" },
    plant: fails(({ fields }) => fields.region === "ap-south", 0.3),
  },
  "a region fails for a while": {
    group: "failed",
    cause: { region: "us-east", time: 0.4 },
    plant: fails(({ fields, at }) => fields.region === "us-east" && at > 0.4 && at < 0.55, 0.5),
  },
  "failures begin at a deploy, while a region's traffic grows": {
    group: "failed",
    cause: { time: 0.6 },
    plant(request, chance) {
      if (request.at > 0.6 && chance(0.4)) request.fields.region = "ap-south";
      if (request.at > 0.6 && chance(0.12)) request.status = 500;
    },
  },
  "a release fails": {
    group: "failed",
    cause: { version: "2.0" },
    plant(request, chance) {
      request.fields.version = request.at > 0.7 ? "2.0" : "1.9";
      if (request.at > 0.7 && chance(0.1)) request.status = 500;
    },
  },
  "one platform in one region fails": {
    group: "failed",
    cause: { platform: "ios", region: "eu-west" },
    plant: fails(({ fields }) => fields.platform === "ios" && fields.region === "eu-west", 0.4),
  },
  "old clients fail on new servers": {
    group: "failed",
    cause: { client: "3.1", version: "2.0" },
    plant(request, chance) {
      Object.assign(request.fields, { client: chance(0.2) ? "3.1" : "4.0", version: chance(0.5) ? "2.0" : "1.9" });
      if (request.fields.client === "3.1" && request.fields.version === "2.0" && chance(0.5)) request.status = 500;
    },
  },
  "requests fail early": {
    group: "failed",
    cause: { platform: "android" },
    plant(request, chance) {
      if (request.fields.platform === "android" && chance(0.25)) Object.assign(request, { status: 500, early: true });
    },
  },
  "requests that lack a field fail": {
    group: "failed",
    cause: { locale: null },
    plant(request, chance) {
      if (!chance(0.04)) request.fields.locale = chance(0.5) ? "en" : "de";
      else if (chance(0.8)) request.status = 500;
    },
  },
  "one small tenant always fails": {
    group: "failed",
    cause: { tenant: "tiny" },
    plant(request, chance) {
      if (chance(0.0008)) request.fields.tenant = "tiny";
      if (request.fields.tenant === "tiny" || chance(0.02)) request.status = 500;
    },
  },
  "large carts fail": {
    group: "failed",
    cause: { cart_size: undefined },
    plant: fails(({ fields }) => Number(fields.cart_size) >= 36, 0.5),
  },
  "twelve fields say the same, and there is a second cause": {
    group: "failed",
    cause: { node_0: "bad" },
    second: "plan",
    plant(request, chance) {
      const isBad = chance(0.1);
      for (let i = 0; i < 12; i++) request.fields[`node_${i}`] = isBad ? "bad" : "good";
      if ((isBad && chance(0.6)) || (request.fields.plan === "team" && chance(0.08))) request.status = 500;
    },
  },
  "one sick host, beside a route that is always slow": {
    group: "slow",
    cause: { host: "web-3" },
    plant: (request) => void (request.fields.host === "web-3" && slower(request, 5)),
  },
  "a flag is slow": {
    group: "slow",
    cause: { flags: "new-pricing" },
    plant(request, chance) {
      request.fields.flags = ["dark", "beta", "new-pricing"].filter(() => chance(0.06));
      if ((request.fields.flags as string[]).includes("new-pricing")) request.ms.own *= 8;
    },
  },
  "the pool runs dry": {
    group: "slow",
    cause: { db_wait_ms: undefined },
    plant(request, _, random) {
      if (request.at > 0.5 && request.at < 0.62) request.ms.wait += request.queries * 200 * random();
    },
  },
  "an upstream is slow": {
    group: "slow",
    cause: { http_out_ms: undefined },
    plant(request) {
      if (request.at > 0.3 && request.at < 0.5) request.ms.upstream *= 15;
    },
  },
  "the event loop stalls": {
    group: "slow",
    cause: { stall_ms: undefined },
    plant(request, chance, random) {
      if (chance(0.03)) request.ms.stall = 200 + 600 * random();
    },
  },
  "some requests meet an N+1": {
    group: "slow",
    cause: { db_count: undefined },
    plant(request, chance, random) {
      if (request.route !== "/orders" || !chance(0.1)) return;
      request.repeats = 30 + Math.floor(60 * random());
      request.queries += request.repeats;
      request.ms.db += request.repeats * 2;
    },
  },
  "one platform gives up": {
    group: "unfinished",
    cause: { platform: "ios" },
    plant(request, chance) {
      if (chance(request.fields.platform === "ios" ? 0.08 : 0.003))
        Object.assign(request, { status: 499, outcome: "aborted" });
    },
  },
  "a wave of 401s": {
    group: "selected",
    cause: { host: "web-5" },
    plant(request, chance) {
      if (chance(request.fields.host === "web-5" ? 0.3 : 0.005)) Object.assign(request, { status: 401, early: true });
    },
  },
};

/** Mulberry32. */
function seeded(seed: number): () => number {
  let state = seed;
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let t = Math.imul(state ^ (state >>> 15), 1 | state);
    t = (t + Math.imul(t ^ (t >>> 7), 61 | t)) ^ t;
    return ((t ^ (t >>> 14)) >>> 0) / 2 ** 32;
  };
}

function lineOf({ at, route, fields, status, outcome, early, queries, repeats, ms }: Request, n: number): Line {
  const round = (value: number): number => Math.round(value * 1000) / 1000;
  const work = { db_count: queries, db_ms: round(ms.db), db_wait_ms: queries > 0 ? round(ms.wait) : undefined };
  const calls = ms.upstream > 0 && { http_out_count: 1, http_out_ms: round(ms.upstream) };
  return {
    time: new Date(START + at * SPAN_MS).toISOString(),
    level: status >= 500 ? "error" : "info",
    msg: `GET ${route} ${status}`,
    kind: "http",
    request_id: `r${n}`,
    method: "GET",
    path: route.replace(":id", String(n % 97)),
    route,
    status,
    outcome: outcome ?? (status >= 500 ? "error" : "ok"),
    duration_ms: round(early ? ms.own / 10 : Object.values(ms).reduce((sum, part) => sum + part)),
    ...(early ? { db_count: 0, db_ms: 0 } : { ...work, ...calls, cache: n % 3 ? "hit" : "miss" }),
    stall_ms: ms.stall > 0 ? round(ms.stall) : undefined,
    db_repeated: repeats && { statement: "select * from items where order_id = ?", count: repeats },
    ...fields,
    error: status >= 500 ? { type: "Error", message: `it broke at ${n}` } : undefined,
  };
}

/** Without an incident it is pure noise. With `sampleRate`, only one in so many of the lines that are `ok` is kept. */
export function shopLog(seed: number, count: number, incident?: Incident, sampleRate = 1): string {
  const random = seeded(seed);
  const chance = (p: number): boolean => random() < p;
  const pick = <T>(items: T[]): T => items[Math.floor(random() ** 1.3 * items.length)] as T;
  const about = (ms: number): number => ms * Math.exp(random() + random() + random() - 1.5);
  const lines = Array.from({ length: count }, (_, n) => {
    const [route, own, usual] = pick(ROUTES);
    const fields = {
      region: pick(["us-east", "eu-west", "us-west", "ap-south"]),
      host: `web-${Math.floor(random() * 8)}`,
      platform: pick(["web", "ios", "android"]),
      plan: pick(["free", "pro", "team"]),
      tenant: `t${Math.floor(random() ** 2 * 300)}`,
      user_id: Math.floor(random() * 5000),
      cart_size: Math.floor(random() * 40),
    };
    const upstream = route === "/checkout" || route === "/cart" ? about(30) : 0;
    const ms = { own: about(own), db: about(2 * usual), wait: about(0.05 * usual), upstream, stall: 0 };
    const request = { at: n / count, route, fields, status: chance(0.005) ? 500 : 200, queries: usual, ms };
    incident?.plant(request, chance, random);
    const line = lineOf(request, n);
    if (line.outcome !== "ok" || sampleRate === 1) return `${JSON.stringify(line)}\n`;
    return chance(1 / sampleRate) ? `${JSON.stringify({ ...line, sample_rate: sampleRate })}\n` : "";
  });
  return lines.join("");
}

/** Whether the findings begin with the true cause, and name nothing else with it but the end of its time. */
export function namesCause([first, next]: Found[], { cause, second }: Incident): boolean {
  const named = first ? [first, ...(first.and ?? [])] : [];
  const isRight = ({ field, value, same_as: same = [] }: Found, name: string): boolean => {
    if (name === "time")
      return field === name && Math.abs((Date.parse(String(value)) - START) / SPAN_MS - Number(cause.time)) < 0.02;
    return [field, ...same].includes(name) && (cause[name] === undefined || value === cause[name]);
  };
  const names = Object.keys(cause);
  return (
    names.every((name) => named.some((found) => isRight(found, name))) &&
    named.every((found) => names.some((name) => isRight(found, name) || found.field === name)) &&
    (second === undefined || next?.field === second)
  );
}
