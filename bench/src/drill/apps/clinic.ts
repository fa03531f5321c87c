// Fastify, postgres.js, redis and node:http, with no watchdog. It catches most of its errors. `why` was not tuned on it.
import { once } from "node:events";
import { get } from "node:http";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { ctx } from "canonlog";
import { canonicalLogger } from "canonlog/fastify";
import Fastify, { type FastifyRequest } from "fastify";
import postgres from "postgres";
import { createClient } from "redis";
import { addresses, bugs, serve, spin } from "../app.ts";

const { database, redis: redisUrl, upstreams } = addresses();
const [insurer, laboratory] = upstreams;
const app = Fastify();
await app.register(canonicalLogger);

const openSql = (max: number): postgres.Sql => postgres(database, { max });
let sql = openSql(6);
const redis = await createClient({ url: redisUrl })
  .on("error", () => {})
  .connect();

const idOf = (request: FastifyRequest): number => Number((request.params as { id: string }).id);

async function ask(url: string): Promise<boolean> {
  const [response] = await once(get(url), "response");
  await text(response);
  return response.statusCode === 200;
}

app.addHook("onRequest", async (request) => {
  const build = bugs.has("release") ? "f41c9e2" : "7be03aa";
  ctx.log.set({ practice: request.headers.practice, build, device: ["desk", "tablet", "phone"][Date.now() % 3] });
});
app.setErrorHandler((_error, _request, reply) => reply.code(503).send({}));

app.get("/patients/:id", async (request) => {
  await redis.incr(`views:${idOf(request)}`);
  const [patient] = await sql`select name, pg_sleep(0.008) from patients where id = ${idOf(request)}`;
  if (bugs.has("release") && idOf(request) % 2 === 0) return patient?.address.city;
  return patient;
});

app.get("/patients/:id/visits", async (request) => {
  const visits = await sql`select id from visits where patient_id = ${idOf(request)}`;
  for (const visit of visits) await sql`select note from notes where visit_id = ${visit.id}`;
  return { visits: visits.length };
});

app.get("/drugs/:id", async (request) => {
  // An empty list is shown if the lookup fails.
  return await sql`select count(*) from prescriptions where drug_id = ${idOf(request)}`.catch(() => []);
});

app.post("/bookings/:id", async (request) => {
  const covered = await ask(`${insurer}/cover`).catch(() => false);
  const booking = sql.begin(async (tx) => {
    await tx`update slots set taken = taken + 1 where id = ${idOf(request)}`;
    await tx`select pg_sleep(0.04)`;
    if (bugs.has("hog")) await ctx.log.time("confirm", () => sleep(1200));
  });
  await booking;
  return { covered };
});

app.get("/results/:id", async (request) => {
  const [ready] = await Promise.all([
    ask(`${laboratory}/results`),
    new Promise<void>((read, fail) => {
      const reading = sql.begin(async (tx) => {
        await tx`select id from samples where id = ${idOf(request)}`;
        read();
        if (bugs.has("leak")) await new Promise(() => {});
      });
      reading.catch(fail);
    }),
  ]);
  return { ready };
});

app.get("/letters/:id", async () => {
  await redis.get("template");
  spin(bugs.has("cpu") ? 120 : 3);
  return { pages: 2 };
});

await app.ready();
await serve(app.server, (bug) => {
  if (bug === "small pool") sql = openSql(1);
});
