import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { deferred, head, startApp } from "../support/app.js";

export const WAIT_MS = 300;

export const atLeast = (least) => expect.toSatisfy((ms) => ms >= least, `at least ${least}`);

/** The line of a request whose client leaves while `work` hangs. The handler gives up then too, and `work` goes on. */
export async function lineOfLeft(work, framework = "express 5") {
  const [began, left] = [deferred(), deferred()];
  const handle = async ({ res }) => {
    res.once("close", left.resolve);
    const working = (async () => await work())().catch(() => {});
    began.resolve();
    await Promise.race([working, left.promise]);
  };
  const app = await startApp(framework, { "GET /hangs": handle });
  const socket = app.raw(head("/hangs"));
  await began.promise;
  await sleep(WAIT_MS + 200);
  socket.destroy();
  return app.next();
}

/** The line of a request that catches the failure of `work`, and answers 500. */
export async function lineOfCaught(work) {
  const handle = async () => {
    try {
      await work();
    } catch {
      return { status: 500 };
    }
  };
  return (await startApp("express 5", { "GET /": handle })).line("/");
}
