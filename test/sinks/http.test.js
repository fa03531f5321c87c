import { otlpSink } from "canonlog/sinks/otlp";
import { describe, expect, it } from "vitest";
import { expectNoWedge, expectSplitting, httpProxyTo, MAX_BYTES } from "./http-proxy.js";
import { HTTP_SINKS } from "./http-sinks.js";
import { otlpReceiver } from "./otlp-receiver.js";
import { loggerOn, upTo } from "./support.js";

describe.each(Object.keys(HTTP_SINKS))("behind a proxy, the sink for %s", (name) => {
  async function setUp(options) {
    let proxy;
    const front = async (port) => {
      proxy = await httpProxyTo(port, { maxBytes: MAX_BYTES });
      return proxy.port;
    };
    return { ...(await HTTP_SINKS[name](front, options)), proxy };
  }

  it("splits a backlog that gets 413, and drops only a record that is too large alone", async () => {
    await expectSplitting(await setUp({}));
  });

  it("goes on after many answers that stop after their headers", async () => {
    await expectNoWedge(await setUp({ timeoutMs: 300 }));
  });
});

it("a backlog on all of otlpSink's connections arrives whole through 413", async () => {
  const far = await otlpReceiver();
  const proxy = await httpProxyTo(far.port, { maxBytes: 100_000 });
  const log = loggerOn(otlpSink({ url: `http://127.0.0.1:${proxy.port}` }));
  for (const n of upTo(2000)) log.info("p".repeat(1500), { n });
  expect(await log.flush({ timeoutMs: 60_000 })).toEqual({ pending: 0 });
  expect(far.records.map(({ attributes }) => attributes.n).sort((a, b) => a - b)).toEqual(upTo(2000));
});
