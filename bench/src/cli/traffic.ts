import { closeSync, openSync, writeSync } from "node:fs";

const ROUTES = ["orders", "products", "users", "carts", "reviews", "invoices", "shipments", "coupons"].flatMap(
  (name) => [
    ["GET", `/${name}`],
    ["GET", `/${name}/:id`],
    ["POST", `/${name}`],
  ],
) as [string, string][];
const REGIONS = ["eu-west-1", "eu-north-1", "us-east-1", "us-west-2", "ap-south-1", "sa-east-1"];
const START = Date.UTC(2026, 2, 2, 9);
const SPAN_MS = 6 * 3_600_000;

/** The same numbers on every run (Park and Miller's generator). */
function seeded(): () => number {
  let state = 20_260_302;
  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
}

/** Six hours of a shop's lines, with an outage in one region, a slow release and an N+1. `asSampled` gives those that are `ok` a weight. */
export function writeTraffic(path: string, lines: number, asSampled = false): void {
  const random = seeded();
  const pick = <T>(items: T[]): T => items[Math.floor(random() ** 1.5 * items.length)] as T;
  const fd = openSync(path, "w");
  let text = "";
  for (let i = 0; i < lines; i++) {
    const share = i / lines;
    const at = share + Math.sin(share * 2 * Math.PI) * 0.07;
    const [[method, route], region] = [pick(ROUTES), pick(REGIONS)];
    const release = at > 0.7 && random() < 0.15 ? "2.4.0" : "2.3.9";
    const outage = region === "us-west-2" && at > 0.4 && at < 0.5 && random() < 0.6;
    const failed = outage || random() < 0.001;
    const repeats = method === "GET" && route === "/orders" ? 5 + Math.floor(random() * 20) : 0;
    const ms = Math.exp(1.5 + random() + random() + random()) * (release === "2.4.0" ? 7 : 1) + repeats * 1.3;
    const status = failed ? 500 : 200;
    const line = {
      time: new Date(START + at * SPAN_MS).toISOString(),
      level: failed ? "error" : "info",
      msg: `${method} ${route} ${status}`,
      kind: "http",
      request_id: `${random().toString(36).slice(2, 12)}-${i.toString(36).padStart(10, "x")}`,
      method,
      path: route.replace(":id", String(Math.floor(random() * 100_000))),
      route,
      status,
      outcome: failed ? "error" : "ok",
      duration_ms: Math.round(ms * 1000) / 1000,
      sample_rate: asSampled && !failed ? (method === "GET" ? 10 / 3 : 2) : undefined,
      ip: `203.0.113.${Math.floor(random() * 250)}`,
      user_agent: pick(["Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0", "curl/8.5.0"]),
      res_bytes: Math.floor(random() * 5000),
      db_count: 1 + Math.floor(random() * 3) + repeats,
      db_ms: Math.round(ms * 400) / 1000,
      db_slowest: { statement: "select * from orders where id = $1", ms: Math.round(ms * 200) / 1000 },
      db_repeated: repeats ? { statement: "select * from items where order_id = $1", count: repeats } : undefined,
      user_id: Math.floor(random() * 50_000),
      plan: pick(["free", "pro", "team"]),
      region,
      release,
      error: failed
        ? outage
          ? { type: "Error", message: "connect ETIMEDOUT 10.2.0.7:5432", code: "ETIMEDOUT" }
          : { type: "TypeError", message: "Cannot read properties of undefined (reading 'total')" }
        : undefined,
    };
    text += `${JSON.stringify(line)}\n`;
    if (i % 1000 < 999 && i < lines - 1) continue;
    writeSync(fd, text);
    text = "";
  }
  closeSync(fd);
}
