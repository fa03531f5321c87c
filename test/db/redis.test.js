import { instrumentIoredis, instrumentRedis } from "canonlog/db";
import Redis6 from "ioredis";
import Redis5 from "ioredis5";
import * as redis6 from "redis";
import redis4 from "redis4";
import redis5 from "redis5";
import { beforeAll, describe, expect, it, onTestFinished, vi } from "vitest";
import { lineOf } from "../support/app.js";
import { runScript } from "../support/child.js";
import { describeWith, freePort, startRedis, useServer } from "../support/services.js";
import { expectExactCounts } from "./contention.js";

describeWith("redis-server", "on Redis", () => {
  const server = useServer(startRedis);

  const cluster = useServer(async () =>
    startRedis(["--cluster-enabled", "yes", "--cluster-port", `${await freePort()}`]),
  );
  beforeAll(async () => {
    const admin = new Redis6(cluster.port, "127.0.0.1");
    await admin.config("SET", "cluster-announce-ip", "127.0.0.1");
    await admin.cluster("ADDSLOTSRANGE", 0, 16_383);
    await vi.waitFor(async () => expect(await admin.cluster("INFO")).toContain("cluster_state:ok"), 20_000);
    admin.disconnect();
  });

  describe.each([
    ["5", Redis5],
    ["6", Redis6],
  ])("ioredis %s", (_version, Redis) => {
    function open(options) {
      onTestFinished(instrumentIoredis(Redis));
      // Lazy, so that the first request makes the connection and its commands wait in the offline queue.
      const client = new Redis({ host: "127.0.0.1", port: server.port, lazyConnect: true, ...options });
      onTestFinished(() => client.disconnect());
      return client;
    }

    it.each([false, true])(
      "charges each command to its own request, with auto-pipelining %s",
      async (enableAutoPipelining) => {
        const client = open({ enableAutoPipelining });
        const ways = [
          [1, () => client.set("a", "hunter2")],
          [2, () => new Promise((resolve) => client.get("a", () => client.get("b", resolve)))],
          [2, () => client.pipeline().get("a").get("b").exec()],
          [0, () => void client.pipeline().get("never sent")],
          [3, () => client.multi().incr("n").exec()],
        ];
        await expectExactCounts(ways, "redis_count");
      },
    );

    it("times a pipeline once, and counts the errors inside MULTI", async () => {
      const client = open();
      const many = await lineOf(() => client.pipeline(Array(1000).fill(["get", "a"])).exec());
      expect(many.redis_count).toBe(1000);
      expect(many.redis_ms).toBeGreaterThan(0);
      expect(many.redis_ms).toBeLessThanOrEqual(many.duration_ms);
      const failing = await lineOf(() => client.multi().set("t", "a").incr("t").incr("t").exec());
      expect(failing).toMatchObject({ redis_count: 5, redis_errors: 2 });
    });

    it.each([false, true])("counts a Cluster that is not ready yet, with auto-pipelining %s", async (auto) => {
      onTestFinished(instrumentIoredis(Redis.Cluster));
      const client = new Redis.Cluster([{ host: "127.0.0.1", port: cluster.port }], { enableAutoPipelining: auto });
      onTestFinished(() => client.disconnect());
      const lines = await Promise.all(
        [
          () => client.get("a"),
          () => client.pipeline().get("a").get("a").exec(),
          () => client.multi().get("a").exec(),
        ].map((work) => lineOf(work)),
      );
      expect(lines.map((line) => line.redis_count)).toEqual([1, 2, 3]);
    });

    it("counts a failure, and logs no argument with the error", async () => {
      const client = open();
      const line = await lineOf(() => client.incrby("n", "hunter2"));
      expect(line).toMatchObject({ redis_count: 1, redis_errors: 1, error: { type: "ReplyError" } });
      expect(line).not.toHaveProperty("db_count");
      expect(JSON.stringify(line)).not.toContain("hunter2");
    });
  });

  it.each([
    ["5", redis5],
    ["6", redis6],
  ])("redis %s: a client and a pool", async (_version, redis) => {
    onTestFinished(instrumentRedis(redis));
    const options = { url: `redis://127.0.0.1:${server.port}` };
    const [client, pool] = [redis.createClient(options), redis.createClientPool(options, { minimum: 1, maximum: 2 })];
    await Promise.all([client.connect(), pool.connect()]);
    onTestFinished(() => void [client.destroy(), pool.destroy()]);
    const ways = [
      [1, () => client.set("a", "hunter2")],
      [1, () => pool.get("a")],
      [2, () => client.multi().get("a").get("b").execAsPipeline()],
      [3, () => pool.multi().incr("n").exec()],
      [2, () => pool.execute(async (own) => [await own.ping(), await own.ping()])],
    ];
    await expectExactCounts(ways, "redis_count");
    expect(await lineOf(() => client.incr("a"))).toMatchObject({ redis_count: 1, redis_errors: 1 });
    expect((await lineOf(() => client.multi().incr("a").incr("a").exec())).redis_errors).toBe(2);
  });

  it.each([
    ["ioredis's Cluster", 'db.instrumentIoredis(require("ioredis").Cluster)', 'new (require("ioredis"))(url)'],
    [
      "a default import of redis",
      'db.instrumentRedis(require("redis").default)',
      'await require("redis").createClient({ url }).connect()',
    ],
    [
      "nothing, before redis is loaded",
      "db.instrumentRedis()",
      'await require("redis").createClient({ url }).connect()',
    ],
  ])("given %s, a plain client is counted and the process ends", async (_, instrument, connect) => {
    const { out, err, code } = await runScript(`
      const require = (await import("node:module")).createRequire(process.cwd() + "/");
      const db = require("canonlog/db"), url = "redis://127.0.0.1:${server.port}";
      ${instrument};
      const client = ${connect};
      await require("canonlog").withCanonicalLog("work", () => client.get("a"));
      await client.quit();`);
    expect({ out, err, code }).toMatchObject({ out: [{ redis_count: 1 }], err: [], code: 0 });
  });

  it("redis 4: commands, a pipeline and a transaction", async () => {
    onTestFinished(instrumentRedis(redis4));
    const client = await redis4.createClient({ url: `redis://127.0.0.1:${server.port}` }).connect();
    onTestFinished(() => client.disconnect());
    const ways = [
      [1, () => client.set("a", "hunter2")],
      [1, () => client.sendCommand(["GET", "a"])],
      [2, () => client.multi().get("a").get("b").execAsPipeline()],
      [3, () => client.multi().incr("n").exec()],
    ];
    await expectExactCounts(ways, "redis_count");
    expect(await lineOf(() => client.incr("a"))).toMatchObject({ redis_count: 1, redis_errors: 1 });
  });
});
