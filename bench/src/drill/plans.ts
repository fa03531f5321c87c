import type { Plan } from "./app.ts";

const table = (name: string, columns: string, rows: number): string =>
  `create table ${name} as select n as id, ${columns} from generate_series(1, ${rows}) n; alter table ${name} add primary key (id)`;

export const PLANS: Record<string, Plan> = {
  shop: {
    module: "drill/apps/shop",
    schema: [
      table("products", "'name' as name", 100),
      table("items", "n % 100 as order_id", 200),
      table("prices", "n as item_id", 200),
      table("reviews", "n % 5000 as author", 400_000),
      "create index by_author on reviews (author)",
      table("stock", "1000 as count", 100),
      table("parcels", "0 as weight", 100),
    ],
    visits: [
      ["GET /products/:n", 40],
      ["GET /orders/:n", 15],
      ["GET /search/:n", 12],
      ["POST /checkout/:n", 18],
      ["GET /ship/:n", 12],
      ["GET /report", 3],
    ],
    perSecond: 120,
    upstreamMs: [20, 8],
    customer: "tenant",
    lockedTable: "parcels",
    index: { name: "by_author", statement: /from reviews where author/ },
    children: {
      grow: "insert into items select n, n % 100 from generate_series(201, 12000) n",
      statement: /from prices/,
    },
    routes: { hog: "GET /ship/:id", leak: "POST /checkout/:id", cpu: "GET /report" },
    release: "version='2.0'",
    flooded: "POST /checkout/:n",
  },
  clinic: {
    module: "drill/apps/clinic",
    schema: [
      table("patients", "'name' as name", 100),
      table("visits", "n % 100 as patient_id", 300),
      table("notes", "n as visit_id, 'note' as note", 300),
      table("prescriptions", "n % 8000 as drug_id", 600_000),
      "create index by_drug on prescriptions (drug_id)",
      table("slots", "0 as taken", 100),
      table("samples", "0 as kind", 100),
    ],
    visits: [
      ["GET /patients/:n", 35],
      ["GET /patients/:n/visits", 12],
      ["GET /drugs/:n", 10],
      ["POST /bookings/:n", 20],
      ["GET /results/:n", 15],
      ["GET /letters/:n", 6],
    ],
    perSecond: 90,
    upstreamMs: [35, 15],
    customer: "practice",
    lockedTable: "slots",
    index: { name: "by_drug", statement: /from prescriptions/ },
    children: {
      grow: "insert into visits select n, n % 100 from generate_series(301, 20000) n",
      statement: /from notes/,
    },
    routes: { hog: "POST /bookings/:id", leak: "GET /results/:id", cpu: "GET /letters/:id" },
    release: "build=f41c9e2",
    flooded: "POST /bookings/:n",
  },
};
