// Servers that have no plugin of canonlog's, in a process of their own.
import { describe, expect, it } from "vitest";
import { launch } from "../register/apps.js";

const SCHEMA = `
  const typeDefs = "type Query { ok: Int, broken: Int, refused: Int, numbered(n: Int): Int }";
  const resolvers = { Query: {
    ok: () => 1,
    broken: async () => { throw new RangeError("database down"); },
    refused: () => { throw new GraphQLError("sign in", { extensions: { code: "UNAUTHENTICATED" } }); },
  } };
  const context = (header) => { if (header) throw new RangeError("no session store"); return {}; };`;
const EXPRESS = ["express", "app.use(canonicalLogger(OPTIONS));"];

const apollo = (name, plugins = "") => ({
  imports: {
    express: "express",
    "{ ApolloServer }": name,
    "{ expressMiddleware }": "@as-integrations/express5",
    "{ apolloPlugin }": "canonlog/graphql",
  },
  adapter: EXPRESS,
  source: `const server = new ApolloServer({ typeDefs, resolvers, plugins: [${plugins}] });
    server.start().then(() => { const app = express(); ADAPTER
      listen(http.createServer(app.use("/graphql", express.json(), expressMiddleware(server, { context: async ({ req }) => context(req.headers.broken) })))); });`,
});
const yoga = (plugins = "") => ({
  imports: { express: "express", "{ createYoga, createSchema }": "graphql-yoga", "{ yogaPlugin }": "canonlog/graphql" },
  adapter: EXPRESS,
  source: `const yoga = createYoga({ schema: createSchema({ typeDefs, resolvers }), logging: false, plugins: [${plugins}], context: ({ request }) => context(request.headers.get("broken")) });
    const app = express(); ADAPTER
    listen(http.createServer(app.use("/graphql", yoga)));`,
});
const mercurius = (call = "") => ({
  imports: { Fastify: "fastify", mercurius: "mercurius", "{ logMercurius }": "canonlog/graphql" },
  adapter: ["fastify", "app.register(canonicalLogger, OPTIONS);"],
  source: `const app = Fastify(); ADAPTER
    app.register(mercurius, { schema: typeDefs, resolvers, context: (request) => context(request.headers.broken) }); ${call}
    app.listen({ port: 0, host: "127.0.0.1" }, () => ready(app.server));`,
});
const plain = (name) => ({
  graphql: name,
  imports: { express: "express", "{ graphql, buildSchema }": name },
  adapter: EXPRESS,
  source: `const schema = buildSchema(typeDefs), app = express().set("env", "test"); ADAPTER
    listen(http.createServer(app.post("/graphql", express.json(), async (req, res) =>
      res.json(await graphql({ schema, rootValue: resolvers.Query, source: req.body.query, contextValue: context(req.headers.broken) })))));`,
});

async function open(server, setup) {
  const imports = { ...server.imports, "{ GraphQLError }": server.graphql ?? "graphql" };
  const app = await launch({ ...server, imports, source: SCHEMA + server.source }, setup);
  return (query, headers) =>
    app.line("/graphql", {
      method: "POST",
      headers: { "content-type": "application/json", ...headers },
      body: JSON.stringify({ query }),
    });
}

const SETUPS = [
  ["the flag", {}],
  ["the flag in CommonJS", { type: "cjs" }],
  ["an adapter", { flags: [], options: "{}" }],
];
const brief = ({ operation, operations, outcome, error }) => [operation, operations, outcome, error?.message];

describe.each([
  ["Apollo Server 4", apollo("apollo4")],
  ["Apollo Server 5", apollo("@apollo/server")],
  ["Apollo Server with the plugin too", apollo("@apollo/server", "apolloPlugin()")],
  ["Yoga", yoga()],
  ["Yoga with the plugin too", yoga("yogaPlugin()")],
  ["Mercurius", mercurius()],
  ["Mercurius with the call too", mercurius("logMercurius(app);")],
  ["graphql-js 16", plain("graphql")],
  // It needs a Node that can require an ES module.
  ...(Number.parseInt(process.versions.node, 10) >= 22 ? [["graphql-js 17", plain("graphql17")]] : []),
])("%s", (_, server) => {
  it.each(SETUPS)("%s gives the operation, the error and whose fault it is", async (_, setup) => {
    const line = await open(server, setup);
    const broken = await line("query Orders { broken }");
    expect([...brief(broken), broken.logs]).toEqual(["Orders", undefined, "error", "database down", undefined]);
    expect(brief(await line("{ ok }"))).toEqual(["{ok}", undefined, "ok", undefined]);
    expect(brief(await line("query Me { refused }"))).toEqual(["Me", undefined, "ok", "sign in"]);
    expect(await line("{ ok }", { broken: "1" })).toMatchObject({
      outcome: "error",
      error: { message: "no session store" },
    });
    for (const query of ["{ nothing }", '{ numbered(n: "hunter2") }', '{ ok(a: "hunter2"']) {
      const invalid = await line(query);
      expect(invalid).toMatchObject({ outcome: "ok", level: "info", error: { type: "GraphQLError" } });
      expect(JSON.stringify(invalid)).not.toContain("hunter2");
    }
  });
});

it.each([
  ["alone", ""],
  ["with the plugin", "yogaPlugin()"],
])("a subscription that fails after an event is a failure, on Yoga %s", async (_, plugins) => {
  const server = yoga(plugins);
  const source = server.source.replace(
    "{ typeDefs, resolvers }",
    `{ typeDefs: typeDefs + " type Subscription { tick: Int }", resolvers: { Subscription: { tick: { async *subscribe() { yield { tick: 1 }; fail(); } } } } }`,
  );
  const line = await open({ ...server, source }, {});
  expect(brief(await line("subscription Feed { tick }", { accept: "text/event-stream" }))).toEqual([
    "Feed",
    undefined,
    "error",
    "boom",
  ]);
});

it("what a hook of Mercurius throws is a failure", async () => {
  const line = await open(mercurius('app.after(() => app.graphql.addHook("preExecution", async () => fail()));'), {});
  expect(await line("{ ok }")).toMatchObject({ outcome: "error", error: { message: "boom" } });
});

const REVERSED = '{ isFailure: (error) => error.message === "sign in" }';

it.each([
  ["Apollo", apollo("@apollo/server", `apolloPlugin(${REVERSED})`)],
  ["Yoga", yoga(`yogaPlugin(${REVERSED})`)],
  ["Mercurius", mercurius(`logMercurius(app, ${REVERSED});`)],
])("isFailure decides whose fault an error is, on %s", async (_, server) => {
  const line = await open(server, {});
  expect(brief(await line("query A { refused }"))).toEqual(["A", undefined, "error", "sign in"]);
  expect(brief(await line("query B { broken }"))).toEqual(["B", undefined, "ok", "database down"]);
});

describe.each(["trpc10", "@trpc/server"])("%s", (name) => {
  const server = (use) => ({
    imports: {
      express: "express",
      "{ initTRPC, TRPCError }": name,
      "{ createExpressMiddleware }": `${name}/adapters/express`,
      "{ trpcMiddleware }": "canonlog/trpc",
    },
    adapter: EXPRESS,
    source: `const t = initTRPC.create(), procedure = t.procedure${use};
      async function* feed() { yield 1; await new Promise((resolve) => setTimeout(resolve, 10)); throw new RangeError("feed lost"); }
      const router = t.router({
        ok: procedure.query(() => 1),
        broken: procedure.query(fail),
        worded: procedure.query(() => { throw new TRPCError({ code: "BAD_GATEWAY", message: "bank down", cause: new Error("reset") }); }),
        refused: procedure.query(() => { throw new TRPCError({ code: "UNAUTHORIZED", message: "sign in" }); }),
        recovers: procedure.query(() => router.createCaller({}).broken().catch(() => 0)),
        feed: procedure.query(feed),
        events: procedure.subscription(feed),
      });
      const createContext = ({ req }) => { if (req.headers.broken) throw new RangeError("no session store"); return {}; };
      const app = express(); ADAPTER
      listen(http.createServer(app.use(createExpressMiddleware({ router, createContext }))));`,
  });

  it.each([...SETUPS.map((each) => [...each, ""]), ["the flag and the middleware", {}, ".use(trpcMiddleware())"]])(
    "%s gives the procedure and its error, at each stage",
    async (_, setup, use) => {
      const { line } = await launch(server(use), setup);
      const broken = await line("/broken");
      expect([...brief(broken), broken.logs]).toEqual(["broken", undefined, "error", "boom", undefined]);
      expect(brief(await line("/ok"))).toEqual(["ok", undefined, "ok", undefined]);
      expect(brief(await line("/worded"))).toEqual(["worded", undefined, "error", "bank down"]);
      expect(brief(await line("/refused"))).toEqual(["refused", undefined, "ok", "sign in"]);
      expect(await line("/ok", { headers: { broken: "1" } })).toMatchObject({
        status: 500,
        error: { message: "no session store" },
      });
      expect(brief(await line("/recovers"))).toEqual(["recovers", undefined, "ok", undefined]);
      if (name === "trpc10") return;
      const streamed = await line("/feed?batch=1&input={}", { headers: { "trpc-accept": "application/jsonl" } });
      expect([...brief(streamed), streamed.logs]).toEqual(["feed", undefined, "error", "feed lost", undefined]);
      expect(brief(await line("/events"))).toEqual(["events", undefined, "error", "feed lost"]);
    },
  );
});
