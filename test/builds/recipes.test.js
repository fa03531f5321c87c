// Runs the `js` samples of the recipes and the guide to deploying, each in a project of its framework.
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import http from "node:http";
import net from "node:net";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import { served } from "../register/apps.js";
import { install } from "../register/installed.js";
import { ROOT, run, scratch, start, TEST_DIR } from "../support/child.js";
import { describeWith, freePort, startPostgres, useServer } from "../support/services.js";
import { expectExact, NEW_NODE, NEW_NODE_ENV, warningsOf, writeFiles } from "./support.js";

const SAMPLES = Object.fromEntries(
  ["recipes", "deploy", "flag"]
    .flatMap((page) => [...readFileSync(`${ROOT}docs/${page}.md`, "utf8").matchAll(/^```js\n\/\/ (.*?)\n(.*?)^```/gms)])
    .map(([, name, code]) => [name, code]),
);
const sample = (name) => ({ [name]: SAMPLES[name] });
const QUIET = { NUXT_TELEMETRY_DISABLED: "1", ASTRO_TELEMETRY_DISABLED: "1", ASTRO_DISABLE_UPDATE_CHECK: "true" };

const WORK = `import pg from "pg";
  export async function work(n) {
    globalThis.pool ??= new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 2 });
    for (let i = 0; i < Number(n); i++) await globalThis.pool.query("select 1");
    return "done";
  }`;
const BOOM = 'throw new Error("boom");';
const PORT = "Number(process.env.PORT)";

const FRAMEWORKS = {
  SvelteKit: {
    routes: ["/work/[n]", "/fail/[token]"],
    build: [["node_modules/vite/bin/vite.js", "build"]],
    main: ["build"],
    files: {
      ...sample("src/hooks.server.js"),
      "vite.config.js": `import adapter from "@sveltejs/adapter-node"; import { sveltekit } from "@sveltejs/kit/vite";
        export default { plugins: [sveltekit({ adapter: adapter() })] };`,
      "src/app.html": "<html><head>%sveltekit.head%</head><body>%sveltekit.body%</body></html>",
      "src/routes/work/[n]/+server.js": `import { work } from "../../../../work.js"; export const GET = async ({ params }) => new Response(await work(params.n));`,
      "src/routes/fail/[token]/+page.server.js": `export function load() { ${BOOM} }`,
      "src/routes/fail/[token]/+page.svelte": "<p>page</p>",
    },
  },
  Nuxt: {
    routes: ["/work/:n", "/fail/:token"],
    build: [["node_modules/nuxt/bin/nuxt.mjs", "build"]],
    main: [".output/server/index.mjs"],
    files: {
      ...sample("server/plugins/canonlog.js"),
      "nuxt.config.js": "export default { telemetry: false, devtools: { enabled: false }, sourcemap: false };",
      "app/pages/index.vue": "<template><p>home</p></template>",
      "server/routes/work/[n].js": `import { work } from "../../../work.js"; export default defineEventHandler((event) => work(event.context.params.n));`,
      "server/routes/fail/[token].js": `export default defineEventHandler(() => { ${BOOM} });`,
    },
  },
  Astro: {
    routes: ["/work/[n]", "/fail/[token]"],
    build: [["node_modules/astro/bin/astro.mjs", "build"]],
    main: ["dist/server/entry.mjs"],
    files: {
      ...sample("src/middleware.js"),
      "astro.config.mjs":
        'import node from "@astrojs/node"; export default { output: "server", adapter: node({ mode: "standalone" }) };',
      "src/pages/work/[n].js": `import { work } from "../../../work.js"; export const GET = async ({ params }) => new Response(await work(params.n));`,
      "src/pages/fail/[token].astro": `---\n${BOOM}\n---\n<p>page</p>`,
      "src/pages/500.astro": "<p>sorry</p>",
    },
  },
  "React Router": {
    routes: ["/work/:n", "/fail/:token"],
    build: [["node_modules/@react-router/dev/bin.cjs", "build"]],
    main: ["node_modules/@react-router/serve/bin.cjs", "build/server/index.js"],
    files: {
      "app/entry.server.jsx": `${SAMPLES["app/entry.server.jsx"]}
        import { renderToString } from "react-dom/server"; import { ServerRouter } from "react-router";
        export default (request, status, headers, context) =>
          new Response(renderToString(<ServerRouter context={context} url={request.url} />), { status, headers });`,
      "vite.config.js":
        'import { reactRouter } from "@react-router/dev/vite"; export default { plugins: [reactRouter()] };',
      "app/root.jsx":
        'import { Outlet } from "react-router"; export default () => <html><body><Outlet /></body></html>;',
      "app/routes.js":
        'export default [{ path: "work/:n", file: "work.js" }, { path: "fail/:token", file: "fail.jsx" }];',
      "app/work.js":
        'import { work } from "../work.js"; export const loader = async ({ params }) => new Response(await work(params.n));',
      "app/fail.jsx": `export function loader() { ${BOOM} } export default () => <p>page</p>;`,
    },
  },
  Hapi: {
    routes: ["/work/{n}", "/fail/{token}"],
    stack: "",
    main: ["app.js"],
    files: {
      ...sample("log-hapi.js"),
      "app.js": `import Hapi from "@hapi/hapi"; import { logRoutes } from "./log-hapi.js"; import { work } from "./work.js";
        const server = Hapi.server({ host: "127.0.0.1", port: ${PORT}, debug: false });
        logRoutes(server);
        server.route({ method: "GET", path: "/work/{n}", handler: ({ params }) => work(params.n) });
        server.route({ method: "GET", path: "/fail/{token}", handler() { ${BOOM} } });
        await server.start();`,
    },
  },
  Elysia: {
    routes: ["/work/:n", "/fail/:token"],
    main: ["app.js"],
    files: {
      ...sample("log-elysia.js"),
      "app.js": `import { node } from "@elysiajs/node"; import { Elysia } from "elysia"; import { logRoutes } from "./log-elysia.js"; import { work } from "./work.js";
        new Elysia({ adapter: node() }).use(logRoutes).get("/work/:n", ({ params }) => work(params.n))
          .get("/fail/:token", () => { ${BOOM} }).listen({ hostname: "127.0.0.1", port: ${PORT} });`,
    },
  },
};

function projectOf(files, stack = "recipes") {
  // Inside the checkout, because the builds follow links to the packages.
  const cwd = install(stack ? mkdtempSync(join(TEST_DIR, "versions", stack, ".scratch-")) : scratch(), stack);
  onTestFinished(() => rmSync(cwd, { recursive: true, force: true }));
  const names = ["pg", "canonlog", "isbot", "@react-router/node"];
  const manifest = { type: "module", dependencies: Object.fromEntries(names.map((name) => [name, "*"])) };
  return writeFiles(cwd, { "package.json": JSON.stringify(manifest), "work.js": WORK, ...files });
}

/** Not by a request, which would leave a line. */
function listening(port) {
  const connect = () =>
    new Promise((resolve, reject) => {
      const socket = net.connect(port, "127.0.0.1", () => resolve(socket.destroy())).on("error", reject);
    });
  return vi.waitFor(connect, { timeout: 60_000 });
}

describeWith("postgres", "the recipes", () => {
  const server = useServer(startPostgres);

  async function launch(cwd, args, more) {
    const port = await freePort();
    const env = {
      ...NEW_NODE_ENV,
      ...more,
      NODE_ENV: "production",
      DATABASE_URL: server.url,
      HOST: "127.0.0.1",
      PORT: port,
    };
    const running = start(NEW_NODE, args, { cwd, env });
    await listening(port);
    running.err.add({ port });
    return served(running);
  }

  it.each(Object.entries(FRAMEWORKS))(
    "%s has its route, its error and exact counts",
    async (_, { routes, build = [], main, files, stack }) => {
      const cwd = projectOf(files, stack);
      for (const args of build) await run(NEW_NODE, args, { cwd, env: { ...NEW_NODE_ENV, ...QUIET } });
      const app = await launch(cwd, ["--import", "canonlog/register", ...main]);
      await expectExact(app, "work", 1);
      expect(await app.line("/work/1")).toMatchObject({ route: routes[0], status: 200, outcome: "ok" });
      for (const accept of ["text/html", "application/json"])
        expect(await app.line("/fail/hunter2", { headers: { accept } })).toMatchObject({
          route: routes[1],
          path: "/fail/[REDACTED]",
          status: 500,
          error: { message: "boom" },
        });
      const missing = await app.line("/nope");
      expect([missing.status, missing.outcome, missing.error]).toEqual([404, "ok", undefined]);
      expect(await warningsOf(app)).toEqual([]);
    },
    400_000,
  );

  it("without its recipe, the flag says once that it cannot see the framework", async () => {
    const { files, stack } = FRAMEWORKS.Hapi;
    const cwd = projectOf({ ...files, "log-hapi.js": "export function logRoutes() {}" }, stack);
    const app = await launch(cwd, ["--import", "canonlog/register", "app.js"]);
    await expectExact(app, "work", 1);
    expect((await app.line("/fail/hunter2")).path).toBe("/fail/[REDACTED]");
    expect(await warningsOf(app)).toEqual([expect.stringMatching(/the framework is unseen.*recipe/)]);
  });

  it("a Lambda handler's lines are out before the process is frozen", async () => {
    const cwd = projectOf({
      ...sample("handler.js"),
      "work.js": `${WORK.replace("work(n)", "work({ n })")}`.replace("return", `if (n === 1) ${BOOM} return`),
      "runtime.js": `import { handler } from "./handler.js";
        for (const n of [2, 1]) await handler({ n, routeKey: "GET /orders" }, { functionName: "orders", awsRequestId: "r" + n }).catch(() => {});
        process.kill(process.pid, "SIGKILL");`,
    });
    const running = start(process.execPath, ["runtime.js"], { cwd, env: { DATABASE_URL: server.url } });
    await running.ended;
    expect(running.out.items).toMatchObject([
      { name: "orders", route: "GET /orders", aws_request_id: "r2", db_count: 2, outcome: "ok" },
      { aws_request_id: "r1", db_count: 1, error: { message: "boom" } },
    ]);
  });

  const PLAIN_APP = `import http from "node:http"; import { work } from "./work.js";
    http.createServer(async (req, res) => res.end(await work(req.url.split("/")[2]))).listen(${PORT}, "127.0.0.1");`;

  it("a preload file configures the flag", async () => {
    const app = await launch(projectOf({ ...sample("logging.js"), "app.js": PLAIN_APP }), [
      "--import",
      "./logging.js",
      "app.js",
    ]);
    expect(await app.line("/work/2")).toMatchObject({ region: "eu-west-1", db_count: 2 });
    expect(await warningsOf(app)).toEqual([]);
  });

  it("pm2's workers write their lines", async () => {
    const cwd = projectOf({ ...sample("ecosystem.config.cjs"), "app.js": PLAIN_APP });
    const env = { PM2_HOME: scratch(), PM2_DISCRETE_MODE: "1", PM2_DISABLE_VERSION_CHECK: "1" };
    const app = await launch(cwd, ["node_modules/pm2/bin/pm2-runtime", "--raw", "ecosystem.config.cjs"], env);
    onTestFinished(() => warningsOf(app).then(() => {}));
    await expectExact(app, "work", 1);
  });
});

const TRACERS = {
  "dd-trace": [
    `const tracer = require("dd-trace").init({ url: process.env.COLLECTOR });`,
    "tracer.scope().active().context().toTraceId(true)",
  ],
  ...Object.fromEntries(
    Object.entries({ Sentry: "tracesSampleRate: 1", "Sentry without tracing": "" }).map(([name, option]) => [
      name,
      [
        `const Sentry = fromTests("@sentry/node"); Sentry.init({ dsn: process.env.COLLECTOR.replace("//", "//key@") + "/1", ${option} });`,
        'Sentry.getTraceData()["sentry-trace"].split("-")[0]',
      ],
    ]),
  ),
};

it.each(
  Object.keys(TRACERS).flatMap((name) =>
    ["express", "fastify"].flatMap((framework) => ["the flag", "the adapter"].map((way) => [name, framework, way])),
  ),
)("beside %s, a line of %s under %s has its trace_id", async (name, framework, way) => {
  const collector = http.createServer((req, res) => req.resume().on("end", () => res.end("{}")));
  await new Promise((resolve) => collector.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => collector.close().closeAllConnections());
  const [setUp, traceId] = TRACERS[name];
  const cwd = projectOf({
    "app.cjs": `const fromTests = require("node:module").createRequire(${JSON.stringify(`${TEST_DIR}/`)}); ${setUp}
      const app = fromTests("${framework}")();
      ${way === "the flag" ? "" : `app.${framework === "express" ? "use" : "register"}(fromTests("canonlog/${framework}").canonicalLogger());`}
      app.get("/", (req, res) => void res.send(${traceId}));
      const server = app.listen({ port: 0, host: "127.0.0.1" }, () => console.error(JSON.stringify({ port: (app.server ?? server).address().port })));`,
  });
  const env = {
    COLLECTOR: `http://127.0.0.1:${collector.address().port}`,
    DD_INSTRUMENTATION_TELEMETRY_ENABLED: "false",
    DD_REMOTE_CONFIGURATION_ENABLED: "false",
    DD_CRASHTRACKING_ENABLED: "false",
  };
  const flags = way === "the flag" ? ["--require", "canonlog/register"] : [];
  const app = await served(start(NEW_NODE, [...flags, "app.cjs"], { cwd, env }));
  const replies = await Promise.all([1, 2, 3].map(() => app.get("/")));
  expect(new Set(replies.map(({ body }) => body)).size).toBe(3);
  for (const { id, body } of replies) expect((await app.findOut((line) => line.request_id === id)).trace_id).toBe(body);
});
