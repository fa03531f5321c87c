import { once } from "node:events";
import http from "node:http";
import { createInterface } from "node:readline";
import { build } from "esbuild";
import { Miniflare } from "miniflare";
import { describe, expect, it, onTestFinished } from "vitest";
import { otlpReceiver } from "../sinks/otlp-receiver.js";
import { inbox } from "../support/app.js";
import { runScript, start } from "../support/child.js";
import { BUN, DENO } from "./programs.js";

const cwd = import.meta.dirname;
const env = { DO_NOT_TRACK: "1", DENO_NO_UPDATE_CHECK: "1" };

async function spawned(command, args) {
  const script = start(command, args, { cwd, env });
  return { url: (await script.findOut((line) => line.url)).url, out: script.out, err: script.err };
}

async function workerd(entry) {
  const bundle = await build({
    entryPoints: [`${cwd}/${entry}`],
    bundle: true,
    write: false,
    format: "esm",
    conditions: ["workerd", "browser"],
    external: ["node:*", "async_hooks"],
  });
  const [out, err] = [inbox(), inbox()];
  const worker = new Miniflare({
    modules: [{ type: "ESModule", path: "app.js", contents: bundle.outputFiles[0].text }],
    compatibilityDate: "2025-09-15",
    compatibilityFlags: ["nodejs_compat", "enable_request_signal"],
    host: "127.0.0.1",
    // Made-up request details, so that miniflare does not fetch real ones.
    cf: false,
    handleRuntimeStdio(stdout, stderr) {
      createInterface({ input: stdout }).on("line", (line) => line.startsWith("{") && out.add(JSON.parse(line)));
      createInterface({ input: stderr }).on("line", (text) => err.add({ text }));
    },
  });
  onTestFinished(() => worker.dispose());
  return { url: (await worker.ready).origin, out, err };
}

const runtimes = {
  bun: (entry) => spawned(BUN, ["--no-install", "serve.js", entry]),
  deno: (entry) =>
    spawned(DENO, ["run", "--no-lock", "--no-remote", "--allow-net=127.0.0.1", "--allow-read", "serve.js", entry]),
  workerd,
};

const VERSIONS = [4, 5];
const CELLS = Object.keys(runtimes).flatMap((runtime) => VERSIONS.map((version) => [version, runtime]));

describe.each(CELLS)("Hono %s on %s", (version, runtime) => {
  async function startApp() {
    const app = await runtimes[runtime](`hono${version}-app.js`);
    const lineOf = async (path) =>
      (await app.out.until((all) => all.some((line) => line.path === path))).find((line) => line.path === path);
    const open = (path) => http.get(app.url + path, { agent: false }).on("error", () => {});
    return { ...app, lineOf, open };
  }

  it("logs each kind of response, and changes none", async () => {
    const app = await startApp();
    const expected = {
      "/orders/41": {
        route: "/orders/:id",
        status: 200,
        outcome: "ok",
        res_bytes: 6,
        order: "41",
        big: "1",
        password: "[REDACTED]",
        ip: "127.0.0.1",
      },
      "/large": { res_bytes: 300_002 },
      "/moved": { status: 302, res_bytes: 0 },
      "/boom": { status: 500, outcome: "error", error: { message: "boom" } },
      "/events/3": { status: 200, outcome: "ok", res_bytes: 27, events: 3 },
      "/nope": { status: 404 },
    };
    for (const [path, fields] of Object.entries(expected)) {
      const get = async (prefix) => {
        const response = await fetch(app.url + prefix + path, {
          redirect: "manual",
          headers: { "accept-encoding": "identity" },
        });
        const { date: _, "x-request-id": id, ...headers } = Object.fromEntries(response.headers);
        return [id, { status: response.status, headers, body: await response.text() }];
      };
      const [id, response] = await get("");
      expect(await app.lineOf(path)).toMatchObject({ ...fields, request_id: id });
      expect(response).toEqual((await get("/twin"))[1]);
    }
    await fetch(`${app.url}/orders/1`, { method: "HEAD" });
    expect(await app.lineOf("/orders/1")).toMatchObject({ method: "HEAD", res_bytes: 0 });
    // Deno prints one notice for any app that listens to `request.signal`.
    expect(app.err.items.filter((line) => !line.text?.startsWith("Deno.serve: request.signal"))).toEqual([]);
  });

  it("logs a client that leaves during a stream", async () => {
    const app = await startApp();
    const request = app.open("/events/1000");
    const [response] = await once(request, "response");
    await once(
      response.on("error", () => {}),
      "data",
    );
    request.destroy();
    expect(await app.lineOf("/events/1000")).toMatchObject({ status: 200, outcome: "aborted" });
  });

  it("logs a client that leaves before the headers", async () => {
    const app = await startApp();
    const request = app.open("/slow");
    await app.out.until((all) => all.some((line) => line.entered));
    // workerd does not notice a connection that is only closed until it writes to it.
    request.socket.resetAndDestroy();
    expect(await app.lineOf("/slow")).toMatchObject({ status: 499, outcome: "aborted" });
  });
});

describe.each(Object.keys(runtimes))("a fetch handler on %s", (runtime) => {
  it.each(["json", "protobuf"])("sends each request's line over OTLP, as %s", async (encoding) => {
    const [{ url, err }, far] = [await runtimes[runtime]("otlp-app.js"), await otlpReceiver()];
    const get = async () => (await fetch(`${url}/?url=${far.url}&encoding=${encoding}`)).text();
    const words = () => expect.poll(() => far.records.map(({ attributes }) => attributes.word), { timeout: 15_000 });
    await get();
    await words().toEqual(["héllo"]);
    await get();
    await words().toHaveLength(2);
    await Promise.all(Array.from({ length: 20 }, get));
    await words().toHaveLength(22);
    expect(err.items.filter((line) => !line.text?.startsWith("Deno.serve: request.signal"))).toEqual([]);
  });
});

// Hono 5 ships no adapter for Lambda. That of Hono 4 takes any app.
it.each(VERSIONS)("on AWS Lambda, the line of Hono %s is out before the runtime freezes", async (version) => {
  const event = {
    version: "2.0",
    rawPath: "/orders/41",
    rawQueryString: "",
    headers: { host: "test" },
    requestContext: { http: { method: "GET", sourceIp: "203.0.113.9" } },
  };
  const source = `
    import { handle } from "hono4/aws-lambda";
    import { app } from "./hono${version}-app.js";
    const { body } = await handle(app)(${JSON.stringify(event)}, {});
    console.error(body);
    process.kill(process.pid, "SIGKILL");`;
  const { out, err } = await runScript(source, { cwd });
  expect(out).toMatchObject([{ route: "/orders/:id", status: 200, res_bytes: 6, ip: "203.0.113.9" }]);
  expect(err).toEqual([{ text: "héllo" }]);
});
