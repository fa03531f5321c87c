const call = { method: "GET", host: "billing.internal" };
const caller = { file: "/app/orders.js", line: 7 };

/** A line with each field that tells of trouble. */
export const TROUBLED_LINE = {
  time: "2026-03-02T09:15:04.120Z",
  level: "warn",
  msg: "GET /orders 499",
  kind: "http",
  request_id: "troubled",
  method: "GET",
  path: "/orders",
  status: 499,
  outcome: "aborted",
  duration_ms: 3000,
  waiting_on: { type: "db_wait", ms: 2900, others: 1 },
  in_flight: 12,
  loop_busy_ms: 400,
  stall_ms: 300,
  starved_ms: 200,
  gc_ms: 20,
  db_held_ms: 3.5,
  db_held_by: { request_id: "abc", route: "/ship/:id", ms: 4000 },
  db_rows: 2,
  db_error: { code: "57014", message: "canceled", statement: "select ?", caller },
  redis_error: { code: "WRONGTYPE", message: "no list", statement: "LPUSH" },
  http_out_error: { ...call, status: 429 },
  http_out_slowest: { ...call, status: 429, ms: 12 },
  http_out_repeated: { ...call, count: 5, caller },
  error: { type: "Error", message: "canceled", caller },
};
