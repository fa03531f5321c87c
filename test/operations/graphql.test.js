import http from "node:http";
import { createRequire } from "node:module";
import { ctx } from "canonlog";
import { canonicalLogger as forExpress } from "canonlog/express";
import { canonicalLogger as forFastify } from "canonlog/fastify";
import { pretty } from "canonlog/formats";
import { apolloPlugin, logMercurius, yogaPlugin } from "canonlog/graphql";
import { canonicalLogger as forHttp } from "canonlog/http";
import express from "express";
import Fastify from "fastify";
import { describe, expect, it } from "vitest";
import { recorder, serve } from "../support/app.js";

// By `require`, so that all get the same build of graphql-js.
const require = createRequire(import.meta.url);

class CardDeclined extends Error {
  code = "DECLINED";
}
const typeDefs = `type Item { price: Int }
  type Query { user(name: String, age: Int): String, items: [Item], own: String, odd: String }
  type Mutation { pay(card: String!): String }`;
const resolvers = {
  Query: {
    user: () => "jane",
    items: () => Array(50).fill({}),
    own: () => void ctx.log.set({ operation: "mine" }),
    odd: () => Promise.reject("a string"),
  },
  Item: { price: () => Promise.reject(new Error("no price")) },
  Mutation: { pay: () => Promise.reject(new CardDeclined("the card was declined")) },
};

const apollo = (name) => async (options) => {
  const plugins = [apolloPlugin()];
  const server = new (require(name).ApolloServer)({ typeDefs, resolvers, plugins, allowBatchedHttpRequests: true });
  await server.start();
  const middleware = require("@as-integrations/express5").expressMiddleware(server);
  return http.createServer(express().use(forExpress(options)).use("/graphql", express.json(), middleware));
};

const mercurius = (settings) => async (options) => {
  const app = Fastify().register(forFastify, options);
  logMercurius(
    app.register(require("mercurius"), { schema: typeDefs, resolvers, allowBatchedQueries: true, ...settings }),
  );
  await app.ready();
  return app.server;
};

const SERVERS = {
  "Apollo Server 4": apollo("apollo4"),
  "Apollo Server 5": apollo("@apollo/server"),
  Yoga(options) {
    const { createSchema, createYoga } = require("graphql-yoga");
    const yoga = createYoga({
      schema: createSchema({ typeDefs, resolvers }),
      plugins: [yogaPlugin()],
      batching: { limit: 50 },
      logging: false,
    });
    const logged = forHttp(options);
    return http.createServer((req, res) => logged(req, res, () => yoga(req, res)));
  },
  Mercurius: mercurius({}),
  "Mercurius with jit": mercurius({ jit: 1 }),
};

describe.each(Object.entries(SERVERS))("%s", (_, create) => {
  async function open(loggerOptions) {
    const log = recorder(loggerOptions);
    const { request } = await serve(await create({ logger: log.logger }));
    const send = (body) =>
      request("/graphql", {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify(body),
      });
    // Three times, since servers cache a document and compile it.
    const line = async (body) => {
      const lines = [];
      for (let i = 0; i < 3; i++) lines.push(await send(body).then(log.next));
      const verdicts = lines.map((each) => `${each.outcome} ${each.error?.type}`);
      expect(verdicts).toEqual(Array(3).fill(verdicts[0]));
      expect(JSON.stringify(lines)).not.toContain("hunter2");
      return lines.at(-1);
    };
    return { ...log, send, line };
  }

  it("names the operation that was run, and none of its values", async () => {
    const { line } = await open();
    const query = 'query Other { own } query GetUser($name: String) { user(name: $name) b: user(name: "hunter2") }';
    const named = await line({ query, operationName: "GetUser", variables: { name: "hunter2" } });
    expect(named).toMatchObject({ operation: "GetUser", operation_type: "query", outcome: "ok" });
    expect(pretty({ color: false })(named).split("\n")[0]).toContain("query GetUser");
    expect((await line({ query: "{ hunter2: user }" })).operation).toBe("{user}");
    expect((await line({ query: `query ${"A".repeat(5000)} { user }` })).operation).toHaveLength(100);
  });

  it("a resolver's error is the line's, on a 200", async () => {
    const { line } = await open();
    expect(await line({ query: 'mutation Pay { pay(card: "hunter2") }' })).toMatchObject({
      operation: "Pay",
      operation_type: "mutation",
      status: 200,
      outcome: "error",
      level: "error",
      error: { type: "CardDeclined", code: "DECLINED", stack: expect.stringContaining("graphql.test.js") },
    });
    const many = await line({ query: "{ items { price } }" });
    expect([many.error.message, many.logs.length]).toEqual(["no price", 1]);
    expect((await line({ query: "{ odd }" })).error.message).toContain("a string");
  });

  it.each([
    { query: '{ user(name: "hunter2" ' },
    { query: '{ nothing(name: "hunter2") }' },
    { query: '{ user(age: "hunter2") }' },
    { query: "query Q($age: Int) { user(age: $age) }", variables: { age: "hunter2" } },
    { query: "query A { user } query B { user }", operationName: "hunter2" },
  ])("the invalid request %j is no failure", async (body) => {
    expect(await (await open()).line(body)).toMatchObject({ outcome: "ok", level: "info" });
  });

  it("a batch is one line that lists its operations", async () => {
    const { line } = await open();
    expect(await line([{ query: "query B { user }" }, { query: 'mutation A { pay(card: "x") }' }])).toMatchObject({
      operation: "A,B",
      operation_type: "mutation",
      operations: expect.arrayContaining([
        { name: "B", type: "query" },
        { name: "A", type: "mutation" },
      ]),
      outcome: "error",
    });
    const long = await line(Array(30).fill({ query: "query B { user }" }));
    expect([long.operation, long.operations.length, long.operations_dropped]).toEqual(["B", 25, 5]);
  });

  it("the app's own `operation` stays", async () => {
    const line = await (await open()).line({ query: "query Own { own }" });
    expect([line.operation, line.operation_type]).toEqual(["mine", undefined]);
  });

  it("a sampling rule can name the operation", async () => {
    const { send, next } = await open({ sample: { routes: { Poll: 0, "query Ping": 0, "mutation Other": 0 } } });
    for (const name of ["Poll", "Ping", "Other"]) await send({ query: `query ${name} { user }` });
    expect((await next()).operation).toBe("Other");
  });
});
