import { ctx, withCanonicalLog } from "canonlog";
import { json } from "canonlog/formats";
import { journaldSink } from "canonlog/sinks/journald";
import { expect, it } from "vitest";
import { expectHidden, logPlanted } from "../secrets/planted.js";
import { runScript } from "../support/child.js";
import { describeWith } from "../support/services.js";
import { journald } from "./daemons.js";
import { eventually, expectNoLoss, loggerOn, logInLongTurns, upTo } from "./support.js";

describeWith(["systemd-journald", "journalctl", "unshare"], "journaldSink", () => {
  it("writes native fields that journalctl finds, and that a user's fields cannot forge", async () => {
    const far = journald();
    await far.start();
    const logger = loggerOn(journaldSink({ socketPath: far.socketPath, ident: "shop" }));
    const work = () => {
      ctx.log.set({ route: "/orders/:id", user: { id: 7 }, priority: 0, _pid: 1, "odd key": "a\nPRIORITY=0" });
      ctx.log.set({ large: Array(30).fill("x".repeat(8000)) });
      ctx.log.warn("hm");
    };
    withCanonicalLog("order", work, { logger });
    await eventually(async () => expect(await far.find("ROUTE=/orders/:id")).toHaveLength(1));
    const [entry] = await far.find("ROUTE=/orders/:id");
    expect(entry).toMatchObject({
      MESSAGE: "order",
      PRIORITY: "4",
      SYSLOG_IDENTIFIER: "shop",
      USER_ID: "7",
      APP_PRIORITY: "0",
      APP__PID: "1",
      ODD_KEY: "a\nPRIORITY=0",
    });
    expect(JSON.parse(entry.LARGE).at(-1)).toContain("truncated");
  });

  it("sends no secret", async () => {
    const far = journald();
    await far.start();
    logPlanted(loggerOn(journaldSink({ socketPath: far.socketPath })));
    await eventually(async () => expectHidden(await far.find("MESSAGE=planted")));
  });

  it("sends no field that its format denies or does not allow", async () => {
    const far = journald();
    await far.start();
    for (const options of [{ deny: ["user.email", "note"] }, { allow: ["msg", "user.id"] }]) {
      const log = loggerOn(journaldSink({ socketPath: far.socketPath, format: json(options) }));
      log.info("picked", { user: { id: 7, email: "hunter2" }, note: "hunter2" });
    }
    await eventually(async () => expect(await far.find("USER_ID=7")).toHaveLength(2));
    expect(JSON.stringify(await far.find("USER_ID=7"))).not.toContain("hunter2");
  });

  it("loses nothing to a journald that is down at first and restarts later", async () => {
    const far = journald();
    const numbers = async () => (await far.find("MESSAGE=numbered")).map((entry) => Number(entry.N));
    await expectNoLoss(journaldSink({ socketPath: far.socketPath }), { ...far, numbers });
  }, 60_000);

  it("keeps up with an app whose turns are long", async () => {
    const far = journald();
    await far.start();
    const sink = journaldSink({ socketPath: far.socketPath });
    const log = loggerOn(sink);
    // Its queue holds eleven, so one queue in each of the 40 turns would leave over 3,500 waiting.
    expect(await logInLongTurns(log)).toBeLessThan(3200);
    await log.flush({ timeoutMs: 20_000 });
    expect(sink.status()).toMatchObject({ written: 4000, dropped: 0 });
    await eventually(async () =>
      expect((await far.find("PRIORITY=6")).flatMap(({ N }) => (N ? Number(N) : []))).toEqual(upTo(4000)),
    );
  });

  it("gets a crash into the journal", async () => {
    const far = journald();
    await far.start();
    await runScript(`import { configure } from "canonlog"; import { journaldSink } from "canonlog/sinks/journald";
      configure({ sinks: [journaldSink({ socketPath: "${far.socketPath}" })] }); throw new Error("boom");`);
    await eventually(async () => expect(await far.find("ERROR_MESSAGE=boom")).toMatchObject([{ PRIORITY: "2" }]));
  });
});
