import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { beforeAll, describe, expect, it, vi } from "vitest";
import { cleanEnv, run, start, TEST_DIR } from "../support/child.js";
import { describeWith, freePort, startPostgres, useServer } from "../support/services.js";
import { FLAG, served } from "./apps.js";
import { expectTrueLines } from "./checks.js";
import { install } from "./installed.js";

const DYNAMIC = 'export const dynamic = "force-dynamic";';
const FILES = {
  "package.json": "{}",
  "next.config.js": `module.exports = { outputFileTracingRoot: ${JSON.stringify(dirname(TEST_DIR))}, experimental: { cpus: 1 } };`,
  "instrumentation.js": 'export { onRequestError, register } from "canonlog/next";',
  "middleware.js":
    'export function middleware(request) { if (request.nextUrl.pathname === "/refused") throw new Error("bad proxy"); if (request.nextUrl.pathname === "/private") return new Response("no", { status: 401 }); }',
  "work.js": `import pg from "pg";
    export async function work(n) {
      globalThis.pool ??= new pg.Pool({ connectionString: process.env.DATABASE_URL, max: 2 });
      for (let i = 0; i < Number(n); i++) await globalThis.pool.query("select 1");
    }`,
  "app/layout.js": "export default ({ children }) => <html><body>{children}</body></html>;",
  "app/page.js": "export default () => <p>home</p>;",
  "app/work/[n]/route.js": `import { work } from "../../../work.js";
    export async function GET(_, { params }) { await work((await params).n); return new Response("done"); }`,
  "app/fail/[id]/route.js": 'export function GET() { throw new Error("boom"); }',
  "app/(shop)/orders/[id]/page.js": `import { ctx } from "canonlog"; import { notFound } from "next/navigation"; import { work } from "../../../../work.js"; ${DYNAMIC}
    export default async function Page({ params }) {
      const { id } = await params;
      ctx.log.set({ order: id });
      await work(2);
      if (id === "gone") notFound();
      if (id === "bad") throw new Error("bad page");
      return <p>{id}</p>;
    }`,
  "app/late/page.js": `import { Suspense } from "react"; ${DYNAMIC}
    async function Late() { await new Promise((resolve) => setTimeout(resolve, 50)); throw new Error("late"); }
    export default () => <Suspense fallback="…"><Late /></Suspense>;`,
  "app/later/route.js": `import { after } from "next/server"; ${DYNAMIC}
    export function GET() { after(() => { throw new Error("bad task"); }); return new Response("ok"); }`,
  "app/cached/page.js": `export const revalidate = 1;
    export default () => { if (process.env.DATABASE_URL) throw new Error("bad refresh"); return <p>cached</p>; };`,
  "app/reset/[token]/route.js": 'export const GET = () => new Response("ok");',
  "pages/api/users/[id].js": `import { work } from "../../../work.js";
    export default async (req, res) => { await work(1); if (req.query.id === "bad") throw new Error("bad api"); res.json({}); };`,
  "pages/old/[id].js": `export function getServerSideProps({ params }) { if (params.id === "bad") throw new Error("bad props"); return params.id === "gone" ? { notFound: true } : { props: {} }; }
    export default () => <p>old</p>;`,
};

describeWith("postgres", "Next.js, built and started", () => {
  const server = useServer(startPostgres);
  describe.each([
    ["next15", "instrumentation.js"],
    ["next15", "the flag"],
    ["next", "instrumentation.js"],
    ["next", "the flag"],
  ])("%s with %s", (stack, way) => {
    const env = { NEXT_TELEMETRY_DISABLED: "1" };
    const next = "node_modules/next/dist/bin/next";
    let cwd;
    beforeAll(async () => {
      // Inside the checkout, because Turbopack follows no link out of its root.
      cwd = install(mkdtempSync(join(TEST_DIR, "versions", stack, ".scratch-")), stack);
      for (const [name, text] of Object.entries(FILES).filter(
        ([name]) => name === way || name !== "instrumentation.js",
      )) {
        mkdirSync(dirname(join(cwd, name)), { recursive: true });
        writeFileSync(join(cwd, name), text);
      }
      const remove = () => rmSync(cwd, { recursive: true, force: true });
      await run(process.execPath, [next, "build"], { cwd, env: { ...cleanEnv, ...env } }).catch((error) => {
        remove();
        throw error;
      });
      return remove;
    }, 300_000);

    async function open() {
      const port = await freePort();
      const args = [...(way === "the flag" ? FLAG.mjs : []), next, "start", "-H", "127.0.0.1", "-p", port];
      const running = start(process.execPath, args, { cwd, env: { ...env, DATABASE_URL: server.url } });
      await running.findOut(({ text }) => text?.includes("Ready"));
      running.err.add({ port });
      return served(running);
    }

    it("route handlers have exact counts under contention", async () => {
      await expectTrueLines(await open(), { routes: ["/work/[n]", "/fail/[id]"] });
    });

    it("a failure in the background is told, and does not fail the request", async () => {
      const { line, get, findOut, out } = await open();
      const task = await line("/later");
      expect(task).toMatchObject({ status: 200, outcome: "ok" });
      const told = (message) => findOut((record) => JSON.stringify(record).includes(`"message":"${message}"`));
      expect((await told("bad task")).request_id).toBe(task.request_id);
      await vi.waitFor(async () => expect((await get("/cached")).headers.get("x-nextjs-cache")).toBe("STALE"), 10_000);
      await told("bad refresh");
      await line("/cached");
      const verdicts = out.items
        .filter(({ path }) => path === "/cached")
        .map(({ status, outcome }) => `${status} ${outcome}`);
      expect(new Set(verdicts)).toEqual(new Set(["200 ok"]));
    });

    it("pages and API routes have their template and their error", async () => {
      const { line } = await open();
      const failure = (message) => ({ outcome: "error", error: { message } });
      const expected = {
        "/": { route: "/", status: 200 },
        "/orders/1": { route: "/orders/[id]", status: 200, order: "1", db_count: 2 },
        "/orders/gone": { route: "/orders/[id]", status: 404, outcome: "ok" },
        "/orders/bad": { route: "/orders/[id]", status: 500, ...failure("bad page") },
        "/late": { route: "/late", status: 200, ...failure("late") },
        "/reset/hunter2": { route: "/reset/[token]", path: "/reset/[REDACTED]" },
        "/api/users/1": { route: "/api/users/[id]", status: 200, db_count: 1 },
        "/api/users/bad": { route: "/api/users/[id]", status: 500, ...failure("bad api") },
        "/old/1": { route: "/old/[id]", status: 200 },
        "/old/gone": { route: "/old/[id]", status: 404, outcome: "ok" },
        "/old/bad": { route: "/old/[id]", status: 500, ...failure("bad props") },
        "/refused": { status: 500, ...failure("bad proxy") },
        "/private": { status: 401, outcome: "ok" },
      };
      const lines = {};
      for (const path of Object.keys(expected)) lines[path] = await line(path);
      expect(lines).toMatchObject(expected);
    });
  });
});
