// Runs a suite beside OpenTelemetry. TRACER says whether its hooks go on `before` canonlog's or `after` them.
import { createRequire } from "node:module";
import { afterAll, beforeEach, expect, vi } from "vitest";

const require = createRequire(import.meta.url);
const load = (name, options) => {
  const [, Instrumentation] = Object.entries(require(`@opentelemetry/instrumentation-${name}`)).find(([exported]) =>
    /\wInstrumentation$/.test(exported),
  );
  return new Instrumentation(options);
};

let spans = 0;
const { NodeTracerProvider } = require("@opentelemetry/sdk-trace-node");
const processor = { onStart: () => spans++, onEnd() {} };
new NodeTracerProvider({ spanProcessors: [processor] }).register();
const instrumentations = [
  ...["http", "undici", "express", "router", "ioredis", "redis", "knex"].map((name) => load(name)),
  // On pg that option breaks cursors by itself, so `db/tracer.test.js` covers it.
  load("pg"),
  load("mysql2", { addSqlCommenterCommentToQueries: true }),
  new (require("@fastify/otel").FastifyOtelInstrumentation)({ registerOnInitialization: true }),
];
// Its hooks go on as a package is required, which an `import` would pass by.
for (const name of "http express express4 express51 pg pg-old mysql2 ioredis ioredis5 redis redis5 knex".split(" "))
  require(name);

function putTracerOnTop() {
  if (process.env.TRACER !== "after") return;
  for (const instrumentation of instrumentations) instrumentation.disable();
  for (const instrumentation of instrumentations) instrumentation.enable();
}

// Express's layers are hooked at a server's first connection, so from the second test on.
beforeEach(putTracerOnTop);
vi.doMock("canonlog/db", async (original) => {
  const then =
    (call) =>
    (...args) => {
      const result = call(...args);
      putTracerOnTop();
      return result;
    };
  const entries = Object.entries(await original());
  return Object.fromEntries(entries.map(([name, call]) => [name, name.startsWith("instrument") ? then(call) : call]));
});

afterAll(() => expect(spans).toBeGreaterThan(0));
