import net from "node:net";
import { instrumentAll } from "canonlog/db";
import Redis from "ioredis";
import { createClient } from "redis";
import { beforeAll, describe, expect, it, onTestFinished } from "vitest";
import { serve } from "../support/app.js";
import { freePort } from "../support/services.js";
import { lineOfCaught, lineOfLeft } from "./support.js";

beforeAll(() => instrumentAll());

const CLIENTS = {
  ioredis(port) {
    const client = new Redis({ host: "127.0.0.1", port, lazyConnect: true, retryStrategy: null });
    onTestFinished(() => client.disconnect());
    return client.on("error", () => {});
  },
  redis(port) {
    const client = createClient({ socket: { host: "127.0.0.1", port, reconnectStrategy: false } });
    onTestFinished(() => void (client.isOpen && client.destroy()));
    return client.on("error", () => {});
  },
};

describe.each(Object.entries(CLIENTS))("%s", (_, clientOf) => {
  it("a connect that hangs is what the request waited on, and no command", async () => {
    const { server } = await serve(net.createServer());
    const client = clientOf(server.address().port);
    expect(await lineOfLeft(() => client.connect())).toMatchObject({
      redis_count: 0,
      waiting_on: { type: "redis", statement: "CONNECT" },
    });
  });

  it("a connect that is refused is a failure", async () => {
    const client = clientOf(await freePort());
    expect(await lineOfCaught(() => client.connect())).toMatchObject({
      redis_errors: 1,
      redis_error: { statement: "CONNECT" },
    });
  });
});
