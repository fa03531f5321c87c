// One Hono app for every runtime and version.
import { ctx } from "canonlog";
import { canonicalLogger } from "canonlog/hono";

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

function routes(app, streamSSE) {
  app.onError((_error, c) => c.text("failed", 500));
  app.get("/orders/:id", async (c) => {
    await sleep(1);
    ctx.log.set({ order: c.req.param("id"), big: 1n, password: "hunter2" });
    return c.text("héllo");
  });
  app.get("/large", (c) => c.json("x".repeat(300_000)));
  app.get("/moved", (c) => Response.redirect(new URL("/", c.req.url), 302));
  app.get("/boom", () => Promise.reject(new Error("boom")));
  app.get("/events/:count", (c) =>
    streamSSE(c, async (stream) => {
      for (let n = Number(c.req.param("count")); n > 0 && !stream.aborted; n--) {
        await stream.writeSSE({ data: "x" });
        await sleep(20);
        ctx.log.count("events");
      }
    }),
  );
  app.get("/slow", async (c) => {
    console.log(JSON.stringify({ entered: true }));
    await sleep(400);
    ctx.log.set({ afterwards: true });
    return c.text("too late");
  });
  return app;
}

// The twin has no logger, to show that responses are the same with and without.
export function appOf(Hono, streamSSE) {
  const [twin, logged] = [routes(new Hono(), streamSSE), routes(new Hono(), streamSSE)];
  return new Hono().route("/twin", twin).use(canonicalLogger()).route("/", logged);
}
