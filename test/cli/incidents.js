// Generated logs of a small service, with the fields that tell of trouble.
import { line, START, seeded } from "./support.js";

const ROUTES = {
  "/ship/:id": "select id from parcels",
  "/cart": "select * from carts",
  "/pay": "update accounts set a = ?",
};

/**
 * 50 requests a second. `plant` gets each one's parts before they are summed, and how far through the log it is.
 * `fields` go on the line as they are.
 */
export function serviceLog(count, seed, plant = () => {}) {
  const random = seeded(seed);
  const about = (ms) => ms * (0.7 + 0.6 * random());
  return Array.from({ length: count }, (_, n) => {
    const route = Object.keys(ROUTES)[Math.floor(random() * 3)];
    const fields = { route, tenant: `t${Math.floor(random() * 20)}` };
    const parts = {
      at: n / count,
      route,
      fields,
      own: about(3),
      db: about(2),
      wait: 0,
      call: route === "/pay" ? about(20) : 0,
    };
    plant(parts, random);
    const { own, db, wait, call, held = db } = parts;
    const duration_ms = own + db + wait + call;
    const calls = call > 0 && {
      http_out_count: 1,
      http_out_ms: call,
      http_out_slowest: { host: "bank.internal", ms: call },
    };
    const counts = {
      db_count: 1,
      db_ms: db,
      db_wait_ms: wait,
      db_held_ms: held,
      db_slowest: { statement: ROUTES[route], ms: db },
    };
    const time = new Date(START + n * 20 + duration_ms).toISOString();
    return line({ time, path: undefined, duration_ms, ...counts, ...calls, ...fields }, n);
  });
}

export const heldPool = (parts) => {
  if (parts.at < 0.6) return;
  if (parts.route === "/ship/:id") parts.db = 1500;
  else {
    parts.wait = 900;
    parts.fields.db_held_by = { request_id: "another", route: "/ship/:id", ms: 1400 };
  }
};
