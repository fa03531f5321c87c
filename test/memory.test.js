// Each app runs in a process of its own, which can force a collection. Its handler leaves a timer behind, and
// through async context that timer keeps the request's unit alive.
import { describe, expect, it } from "vitest";
import { runScript } from "./support/child.js";
import { frameworks } from "./support/frameworks.js";

const PRELUDE = `
  import { setTimeout as sleep } from "node:timers/promises";
  import { configure, ctx, withCanonicalLog, withFields } from "canonlog";
  const watched = {};
  const watch = (name, object) => (watched[name] ??= []).push(new WeakRef(object)) && object;
  // Made out here, so that the timer's own function sees none of the handler's variables.
  const idle = () => {};
  const leaveTimer = () => void setInterval(idle, 1e6);
  const collect = async () => { for (let i = 0; i < 5; i++) await sleep(20).then(() => gc()); };
  const report = (result) => process.stdout.write(JSON.stringify(result) + "\\n", () => process.exit());
  const alive = () => Object.fromEntries(Object.entries(watched).map(([name, refs]) => [name, refs.filter((ref) => ref.deref()).length]));
`;

async function resultOf(source) {
  const { out, err, code } = await runScript(PRELUDE + source, { flags: ["--expose-gc"] });
  expect(code, JSON.stringify(err)).toBe(0);
  return out[0];
}

// NestJS runs on the adapters of Express and Fastify.
describe.each(Object.keys(frameworks).filter((name) => !name.startsWith("nest")))("on %s, an ended unit", (name) => {
  const WITH_HTTP2 = /^(?:fastify|hono|koa|logFetchHandler|node:http)/.test(name) ? [false, true] : [false];
  it.each(WITH_HTTP2)("keeps no request, response, body or error alive (HTTP/2: %s)", async (h2) => {
    const result = await resultOf(`
      import { once } from "node:events";
      import http from "node:http";
      import http2 from "node:http2";
      import { frameworks, listen } from "./support/frameworks.js";
      configure({ sinks: [idle] });
      let leave;
      async function handle({ json, req, res, params: { how } }) {
        leaveTimer();
        const body = watch(how, await json());
        watch(how, req).kept = body;
        watch(how, res);
        ctx.log.set({ body });
        if (how === "throws") throw watch(how, Object.assign(new Error("no"), { body }));
        if (how === "left") await (leave(), once(res, "close"));
        return { body: "ok" };
      }
      const options = { ignore: "/ignored", requestBody: true };
      const server = await frameworks[${JSON.stringify(name)}]({ routes: { "POST /:how": handle }, options, h2: ${h2} });
      const url = await listen(server);
      // As a tracer does, before canonlog sees the response.
      const { emit } = server;
      server.emit = (event, req, res, ...rest) => {
        if (event === "request" && req.url === "/wrapped") {
          const { end } = res;
          res.end = (...args) => end.apply(res, args);
        }
        return emit.call(server, event, req, res, ...rest);
      };
      const headers = { "content-type": "application/json" };
      async function post(path) {
        const session = ${h2} && http2.connect(url);
        const request = session ? session.request({ ":method": "POST", ":path": path, ...headers })
          : http.request(url + path, { method: "POST", headers, agent: false });
        leave = () => request.destroy();
        request.on("error", idle).on("response", (response) => (session ? request : response).resume()).end("{}");
        await new Promise((resolve) => request.on("close", resolve));
        if (session) session.destroy();
      }
      // The last one takes the place of the others in whatever Node or the framework keeps of a last request.
      for (const how of ["ok", "throws", "left", "ignored", "wrapped", "last"]) await post("/" + how);
      await collect();
      report(alive());`);
    expect(result).toMatchObject({ ok: 0, throws: 0, left: 0, ignored: 0, wrapped: 0 });
  });
});

it("an open unit keeps no error and no logged object alive", async () => {
  const result = await resultOf(`
    configure({ sinks: [idle] });
    await withCanonicalLog("long", async () => {
      (() => {
        ctx.log.set({ order: watch("field", { id: 1 }) });
        ctx.log.warn("odd", { order: watch("log", { id: 2 }) });
        ctx.log.fail(watch("error", Object.assign(new Error("no"), { response: watch("error", {}) })));
      })();
      await collect();
      report(alive());
    });`);
  expect(result).toEqual({ field: 0, log: 0, error: 0 });
});

it("a message that repeats an error is still cleaned when the error is gone", async () => {
  const result = await resultOf(`
    const records = [];
    configure({ sinks: [(record) => records.push(record)] });
    await withCanonicalLog("work", async () => {
      const message = (() => {
        const error = watch("error", Object.assign(new Error("cannot use hunter2hunter2"), { password: "hunter2hunter2" }));
        ctx.log.fail(error);
        return error.message;
      })();
      await collect();
      ctx.log.warn("gave up: " + message);
    });
    report({ ...alive(), msg: records[0].logs[0].msg });`);
  expect(result).toEqual({ error: 0, msg: "gave up: cannot use [REDACTED]" });
});

// In V8, a part of a string keeps the whole in memory.
it.each([
  "ctx.log.set({ part })",
  'ctx.log.set("part", part)',
  "ctx.log.set(part, 1)",
  "ctx.log.count(part)",
  "ctx.log.set({ nested: [{ part }], user_agent: part, route: part })",
  'ctx.log.set({ part: "a=" + part, whole })',
  "ctx.log.info(part, { part })",
  "ctx.log.fail(new Error(part))",
  "ctx.log.fail(new Error(whole))",
  "ctx.log.fail(whole)",
  "withFields({ part }, leaveTimer)",
  "withCanonicalLog(part, leaveTimer)",
])("%s keeps no large string alive, in an open unit or an ended one", async (call) => {
  const { open, ended } = await resultOf(`
    configure({ sinks: [idle] });
    const megabytes = async () => (await collect(), process.memoryUsage().heapUsed / 2 ** 20);
    const before = await megabytes();
    const ends = [];
    function use(i) {
      const whole = Array(2 ** 16).fill("thirty-two characters in a row ." ).join("") + i;
      const part = whole.slice(-40);
      ${call};
    }
    for (let i = 0; i < 30; i++)
      withCanonicalLog("work", () => (use(i), leaveTimer(), new Promise((resolve) => ends.push(resolve))));
    const open = (await megabytes()) - before;
    for (const end of ends) end();
    report({ open, ended: (await megabytes()) - before });`);
  // Thirty strings of 2 MiB each.
  expect(open).toBeLessThan(10);
  expect(ended).toBeLessThan(10);
});
