/** What the route sets. */
export function tenFields(n: number): Record<string, unknown> {
  return {
    user_id: n,
    plan: "pro",
    region: "eu-west-1",
    cart_items: 3,
    total: 129.95,
    currency: "EUR",
    cache_hit: true,
    experiment: "checkout-b",
    shard: 7,
    source: "web",
  };
}

export function twentyFields(n: number): Record<string, unknown> {
  return {
    user_id: n,
    plan: "pro",
    region: "eu-west-1",
    cart_items: 3,
    total: 129.95,
    currency: "EUR",
    cache_hit: true,
    experiment: "checkout-b",
    shard: 7,
    source: "web",
    request_id: "V1StGXR8_Z5jdHi6B-myT",
    method: "GET",
    path: "/orders/41",
    route: "/orders/:id",
    status: 200,
    outcome: "ok",
    duration_ms: 12.4,
    ip: "203.0.113.9",
    user_agent: "curl/8.5.0",
    res_bytes: 312,
  };
}

/** The same as a browser and a clock give them: with a long user agent, and a number that is not rounded. */
export function twentyRawFields(n: number): Record<string, unknown> {
  const fields = twentyFields(n);
  fields.user_agent =
    "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/131.0.0.0 Safari/537.36";
  fields.duration_ms = 12 + n / 30_001;
  return fields;
}
