import { setTimeout as sleep } from "node:timers/promises";
import { expect, it } from "vitest";
import { startDebugged } from "./debugger.js";

/** Stops at the start of the handler that answers `/release`. */
async function pauseInRequest({ app, server, send, pauses }) {
  const lineNumber = app.lineOf("release") - 1;
  await send("Debugger.setBreakpointByUrl", { urlRegex: "app\\.mjs$", lineNumber });
  const answer = server.get("/release");
  await pauses.next();
  return { answer };
}

it("a pause leaves no record", async () => {
  const debugged = await startDebugged();
  const { server, send } = debugged;
  const { answer } = await pauseInRequest(debugged);
  await sleep(6000);
  await send("Debugger.resume");
  expect(await answer).toBe("0");
  await server.line("/release");
  expect([...server.out.items, ...server.err.items].filter((line) => line.msg?.includes("blocked"))).toEqual([]);
});

// Node cannot resume a process that a debugger has stopped inside a probe.
it("a breakpoint in a probe is passed over", async () => {
  const { server, send, pauses } = await startDebugged();
  const { result } = await send("Runtime.evaluate", {
    expression: 'globalThis[Symbol.for("canonlog.watchdog.1")].look',
  });
  await send("Debugger.setBreakpointOnFunctionCall", { objectId: result.objectId });
  await server.block("endless");
  const record = server.findOut((line) => line.msg === "the event loop is blocked");
  expect(await Promise.race([record, pauses.next().then(() => "paused")])).toMatchObject({ route: "/block/:how" });
});

it("steps stay in the app's code, though each is a stall", async () => {
  const debugged = await startDebugged();
  const { send, pauses } = debugged;
  const { answer } = await pauseInRequest(debugged);
  for (let step = 0; step < 150; step++) {
    await send("Debugger.stepInto");
    expect((await pauses.next()).map((frame) => frame.functionName)).not.toContain("look");
  }
  await send("Debugger.disable");
  expect(await answer).toBe("0");
});
