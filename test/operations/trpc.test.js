import http from "node:http";
import { canonicalLogger } from "canonlog/express";
import { trpcMiddleware } from "canonlog/trpc";
import express from "express";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import { recorder, serve } from "../support/app.js";

describe.each(["trpc10", "@trpc/server"])("%s", (name) => {
  async function open() {
    const [{ initTRPC, TRPCError }, { createExpressMiddleware }] = [
      await import(name),
      await import(`${name}/adapters/express`),
    ];
    const t = initTRPC.create();
    const procedure = t.procedure.use(trpcMiddleware());
    const router = t.router({
      user: t.router({
        get: procedure.input(z.enum(["jane"])).query(({ input }) => input),
        secret: procedure.query(() => Promise.reject(new TRPCError({ code: "FORBIDDEN", message: "not yours" }))),
        broken: procedure.query(() => Promise.reject(new RangeError("boom"))),
        rename: procedure.mutation(() => "done"),
      }),
    });
    const { logger, next } = recorder();
    const app = express().use(canonicalLogger({ logger })).use("/trpc", createExpressMiddleware({ router }));
    const { request } = await serve(http.createServer(app));
    return (path, options) => request(`/trpc/${path}`, options).then(next);
  }

  it("names the procedure and its type", async () => {
    const line = await open();
    expect(await line("user.get?input=%22jane%22")).toMatchObject({
      operation: "user.get",
      operation_type: "query",
      outcome: "ok",
    });
    const post = { method: "POST", headers: { "content-type": "application/json" }, body: "{}" };
    expect(await line("user.rename", post)).toMatchObject({ operation: "user.rename", operation_type: "mutation" });
  });

  it("what a procedure throws is a failure, also in a batch that is answered with 207", async () => {
    const line = await open();
    const error = { type: "RangeError", message: "boom" };
    expect(await line("user.broken")).toMatchObject({ status: 500, outcome: "error", error });
    expect(await line("user.secret,user.broken?batch=1&input={}")).toMatchObject({
      status: 207,
      outcome: "error",
      operation: "user.broken,user.secret",
      operations: [{ name: "user.secret" }, { name: "user.broken" }],
      error,
    });
  });

  it("a client's fault is on the line without its input, and is no failure", async () => {
    const line = await open();
    expect(await line("user.secret")).toMatchObject({ status: 403, outcome: "ok", error: { code: "FORBIDDEN" } });
    const invalid = await line("user.get?input=%22hunter2%22");
    expect(invalid).toMatchObject({ status: 400, outcome: "ok", error: { code: "BAD_REQUEST" } });
    expect(JSON.stringify(invalid)).not.toContain("hunter2");
  });
});
