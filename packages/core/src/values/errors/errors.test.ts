import { describe, expect, it } from "vitest";
import { pretty } from "../../formats/index.ts";
import { configure, createLogger, ctx, logEntry, withCanonicalLog } from "../../public.ts";

configure({ processHooks: false });
const R = "[REDACTED]";

function recordsOf(work, options = {}) {
  const records = [];
  withCanonicalLog("work", work, { logger: createLogger({ sinks: [(record) => records.push(record)], ...options }) });
  return records;
}
const logged = (error, options?) => recordsOf(() => ctx.log.set({ error }), options)[0].error;
const errorWith = (message, properties) => Object.assign(new Error(message), properties);
const hidden = (target, name, value) => Object.defineProperty(target, name, { value });

describe("what is hidden in one part of an error", () => {
  it.each([
    ["a key", { password: "hunter2" }],
    ["a name beside it", { issues: [{ path: ["user", "password"], received: "hunter2" }] }],
    ["a part that is left out", { config: { auth: { password: "hunter2" } } }],
    ["a URL", { config: { url: "https://u:hunter2@a.example" } }],
    ["a header", { headers: { authorization: "Bearer hunter2" } }],
    ["a body", { config: { data: '{"password":"hunter2"}' } }],
    ["a bound value", { parameters: ["hunter2"] }],
    ["a literal", { sql: "call sign_up('hunter2')" }],
    ["the cause", { cause: errorWith("inner", { token: "hunter2" }) }],
    ["the user's path", { user: { nickname: "hunter2" } }],
  ])("is hidden in all of it: %s", (_, properties) => {
    const error = logged(errorWith("refused hunter2 today", { ...properties, hint: "not hunter2" }), {
      redact: { paths: ["error.user.nickname"] },
    });
    expect(error).toMatchObject({ message: `refused ${R} today`, hint: `not ${R}` });
    expect(JSON.stringify(error)).not.toContain("hunter2");
  });

  it("is found where a library has cut it short", () => {
    const password = "correct horse battery staple";
    expect(logged(errorWith("got 'correct horse b...'", { password })).message).toBe(`got '${R}...'`);
  });

  it("does not eat other words, the stack's frames, or its own name", () => {
    expect(logged(errorWith("pin 12 is not 1234", { pin: 12 })).message).toBe(`pin ${R} is not 1234`);
    expect(logged(errorWith("no", { password: "errors.test" })).stack).toContain("errors.test.ts");
    expect(logged(errorWith("password is weak", { password: "password" })).message).toBe("password is weak");
  });

  it("is hidden in a log call's message that repeats the error's", () => {
    const error = errorWith("refused hunter2", { password: "hunter2" });
    const records = recordsOf(() => {
      ctx.log.error(`sign-up: ${error.message}`, { err: error });
      ctx.log.fail(error);
      ctx.log.warn(error.stack);
    });
    expect(records[0].logs[0].msg).toBe(`sign-up: refused ${R}`);
    expect(JSON.stringify(records)).not.toContain("hunter2");
  });

  it("runs no getter of a part that is left out", () => {
    let reads = 0;
    const instance = Object.defineProperty({}, "posts", { enumerable: true, get: () => reads++ });
    expect(logged(errorWith("no", { instance })).omitted).toEqual(["instance"]);
    expect(reads).toBe(0);
  });
});

describe("an error keeps its meaning", () => {
  const count = (error, text) => JSON.stringify(error).split(`"message":"${text}"`).length - 1;

  it("shows both errors of a SuppressedError", () => {
    const [error, suppressed] = [new Error("closing failed"), new Error("the work failed")];
    const both = globalThis.SuppressedError
      ? new SuppressedError(error, suppressed)
      : hidden(hidden(new Error(""), "error", error), "suppressed", suppressed);
    const [line] = recordsOf(() => ctx.log.fail(both));
    expect(line.error).toMatchObject({
      error: { message: "closing failed" },
      suppressed: { message: "the work failed" },
    });
    expect(pretty({ color: false })(line)).toContain("suppressed: Error: the work failed");
  });

  it("shows a wrapped error once, however many names it has", () => {
    const inner = new Error("inner");
    const aliased = logged(errorWith("outer", { parent: inner, original: inner }));
    expect(aliased).toMatchObject({ parent: { message: "inner" }, omitted: ["original"] });
    for (const outer of [
      errorWith("outer", { cause: inner, originalError: inner, details: { inner } }),
      new AggregateError([inner, inner], "outer", { cause: inner }),
      hidden(new Error("outer"), "originalError", inner),
      errorWith("outer", { cause: () => inner }),
      errorWith("outer", { response: inner }),
    ])
      expect(count(logged(outer), "inner")).toBe(1);
  });

  it("keeps its own type and its own omitted", () => {
    expect(logged(errorWith("big", { type: "entity.too.large", body: "x", omitted: 3 }))).toMatchObject({
      type: "Error",
      app_type: "entity.too.large",
      omitted: 3,
    });
  });

  it("is the same after a second cleaning", () => {
    const error = errorWith("refused hunter2", { type: "own", password: "hunter2", config: { a: 1 } });
    const [line] = recordsOf(() => ctx.log.write(logEntry("warn", "m", { error })));
    expect(logged(error)).toEqual({ ...line.logs[0].error, fingerprint: expect.any(String) });
  });

  it("keeps the reason after a bulk insert", () => {
    const rows = Array.from({ length: 1500 }, (_, n) => `(${n}, 'hunter2')`).join(", ");
    const error = errorWith(`insert into \`t\` values ${rows} - Deadlock found`, { sqlMessage: "Deadlock found" });
    expect(logged(error).message).toBe("insert into `t` values (?, ?) - Deadlock found");
  });

  it.each([
    "select a plan before you update the account",
    `Unexpected token '<', "<!DOCTYPE "... is not valid JSON`,
    'relation "users" does not exist',
    'syntax error at or near "form"',
    '"name" with value "x" fails to match the required pattern',
  ])("keeps the message %j", (message) => {
    expect(logged(new Error(message)).message).toBe(message);
  });
});

describe("ctx.log.fail", () => {
  it("makes the outcome an error, with or without one to show", () => {
    expect(recordsOf(() => ctx.log.fail(new RangeError("no")))).toMatchObject([
      { level: "error", outcome: "error", error: { type: "RangeError" } },
    ]);
    const [bare] = recordsOf(() => ctx.log.child({ a: 1 }).fail());
    expect([bare.outcome, bare.error]).toEqual(["error", undefined]);
  });

  it("writes a record after the line, and outside a unit", () => {
    const logs = [];
    const records = recordsOf(() => logs.push(ctx.log));
    logs[0].fail(new Error("late"));
    configure({ sinks: [(record) => records.push(record)], processHooks: false });
    const { fail } = ctx.log;
    fail(new Error("outside"));
    expect(records).toMatchObject([
      { outcome: "ok" },
      { level: "error", request_id: records[0].request_id, error: { message: "late" } },
      { level: "error", error: { message: "outside" } },
    ]);
  });
});
