import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { pretty } from "../formats/index.ts";
import { BufferedSink } from "../output/buffered-sink.ts";
import { configure, createLogger, ctx, withCanonicalLog } from "../public.ts";

configure({ processHooks: false });
const HIDDEN = "[REDACTED]";
const SEEDED = { seed: 20_260_302, numRuns: 300 };

/** Keeps the text that stdout would get. */
class TextSink extends BufferedSink<string> {
  lines = [];
  encode(line) {
    this.lines.push(this.text(line));
    return "";
  }
  sizeOf() {
    return 0;
  }
  pump() {}
  drainSync() {}
}

function textOf(work, options = {}) {
  const sink = new TextSink("textSink", {}, []);
  withCanonicalLog("work", work, { logger: createLogger({ sinks: [sink], ...options }) });
  expect(sink.lines).toHaveLength(1);
  return sink.lines[0];
}
const lineOf = (fields, options?) => JSON.parse(textOf(() => ctx.log.set(fields), options));
const cleaned = (value, options?) => lineOf({ v: value }, options).v;
const fail = () => {
  throw new Error("no");
};

function revoked() {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  return proxy;
}

function cycle() {
  const node = { name: "a", self: {} };
  node.self = node;
  return node;
}

const endless = () => ({ toJSON: endless });

const ODD_VALUES = [
  ["a BigInt", 2n ** 64n, "18446744073709551616"],
  ["a cycle", cycle(), { name: "a", self: "[Circular]" }],
  [
    "a Map",
    new Map<unknown, unknown>([
      [1, "a"],
      ["1", "b"],
      ["token", "t"],
    ]),
    { 1: "a", "2:1": "b", token: HIDDEN },
  ],
  ["a Set", new Set([1, "a"]), [1, "a"]],
  ["a Date", new Date(0), "1970-01-01T00:00:00.000Z"],
  ["an invalid Date", new Date(Number.NaN), "Invalid Date"],
  ["a URL", new URL("https://u:p@a.example/x?q=1"), "https://[REDACTED]@a.example/x?q=1"],
  ["Headers", new Headers({ cookie: "c", accept: "a" }), { accept: "a", cookie: HIDDEN }],
  ["a buffer", Buffer.from("secret"), "[Buffer 6 bytes]"],
  ["a symbol", Symbol("s"), "Symbol(s)"],
  ["a function", fail, "[Function fail]"],
  [
    "a class instance",
    new (class Point {
      x = 1;
    })(),
    { x: 1 },
  ],
  [
    "a getter that throws",
    Object.defineProperty({ a: 1 }, "b", { get: fail, enumerable: true }),
    { a: 1, b: "[unreadable: no]" },
  ],
  ["a proxy that throws", new Proxy({}, { ownKeys: fail }), "[unreadable: no]"],
  ["a revoked proxy", revoked(), expect.stringContaining("[unreadable")],
  ["a toJSON that throws", { toJSON: fail }, "[unreadable: no]"],
  ["a toJSON without end", endless(), "[truncated: too deep]"],
  ["NaN and infinity", [Number.NaN, -Infinity, undefined], ["NaN", "-Infinity", null]],
  ["a lone surrogate", "a\ud800b😀", "a\ufffdb😀"],
  ["a __proto__ key", JSON.parse('{"__proto__":{"a":1}}'), JSON.parse('{"__proto__":{"a":1}}')],
];

describe("values", () => {
  it.each(ODD_VALUES.map(([name, value, expected]) => [name, () => value, expected]))(
    "logs %s",
    (_name, value, expected) => {
      expect(cleaned(value())).toEqual(expected);
    },
  );

  it("writes no key twice, even where two keys clean to the same", () => {
    const text = textOf(() => ctx.log.set({ "a\ud800": 1, b: 0, "a\ufffd": 2, "a\udc00": 3 }));
    expect(text.match(/"a\ufffd"/g)).toHaveLength(1);
  });
});

describe("limits", () => {
  it("marks what it cuts", () => {
    expect(cleaned("x".repeat(10_000))).toBe(`${"x".repeat(8192)}…[truncated 1808 chars]`);
    expect(cleaned(Array(150).fill(0))).toEqual([...Array(100).fill(0), "[truncated 50 items]"]);
    expect(cleaned({ a: 1, b: 2, c: 3 }, { limits: { items: 2 } })).toEqual({ a: 1, b: 2, _truncated: 1 });
    expect(
      cleaned(
        new Map([
          ["a", 1],
          ["b", 2],
          ["c", 3],
        ]),
        { limits: { items: 1 } },
      ),
    ).toEqual({ a: 1, _truncated: 2 });
    expect(JSON.stringify(cleaned(JSON.parse(`${"[".repeat(12)}${"]".repeat(12)}`)))).toBe(
      `${"[".repeat(10)}"[truncated: too deep]"${"]".repeat(10)}`,
    );
    expect(lineOf({ a: 1, b: 2, c: 3 }, { limits: { fields: 1 } })).toMatchObject({ a: 1, truncated_fields: 2 });
  });

  it("reads in proportion to the limits, not to the value", () => {
    let reads = 0;
    let value = {};
    for (let depth = 0; depth < 10; depth++) {
      const inner = value;
      value = new Proxy(Array(100).fill(0), {
        get: (list, key) => (/^\d/.test(String(key)) && ++reads ? inner : list[key]),
      });
    }
    expect(Buffer.byteLength(textOf(() => ctx.log.set({ value, sparse: Array(2 ** 31) })))).toBeLessThanOrEqual(
      256 * 1024,
    );
    expect(reads).toBeLessThan(100_000);
  });

  it("fits a line by cutting its largest values, and keeps the built-in and the small fields", () => {
    const big = Object.fromEntries(Array.from({ length: 60 }, (_, i) => [`big${i}`, "é".repeat(8000)]));
    const text = textOf(() =>
      ctx.log.set({ ...big, error: new Error("x".repeat(9000), { cause: new Error("root") }), small: 1 }),
    );
    expect(Buffer.byteLength(text)).toBeLessThanOrEqual(256 * 1024);
    expect(JSON.parse(text)).toMatchObject({
      outcome: "ok",
      small: 1,
      big59: expect.stringContaining("[truncated"),
      error: { cause: { message: "root" } },
    });
  });

  it("counts the fields that a line has no room for", () => {
    const line = lineOf(Object.fromEntries(Array.from({ length: 500 }, (_, i) => [`f${i}`, i])), {
      limits: { line: 1024 },
    });
    expect(JSON.stringify(line).length).toBeLessThanOrEqual(1024);
    expect(Object.keys(line).filter((key) => /^f\d/.test(key)).length + line.truncated_fields).toBe(500);
  });
});

const SECRET_KEYS =
  `password PASSWORD PaSsWoRd user_passwd db-pass newPassword password_confirmation passwordHash secret client_secret
  token accessToken REFRESH_TOKEN id_token X-Api-Key apikey API_KEY_PROD aws_secret_access_key privateKey Authorization
  proxy-authorization cookie Set-Cookie cookies card_number cardNumber creditCard cvv credentials tokens`.split(/\s+/);

describe("redaction", () => {
  it.each(SECRET_KEYS)("hides %s at any depth", (key) => {
    expect(lineOf({ [key]: "x", a: [{ b: { [key]: { c: 1 } } }] })).toMatchObject({
      [key]: HIDDEN,
      a: [{ b: { [key]: HIDDEN } }],
    });
  });

  it("spares look-alikes", () => {
    const fields = {
      token_count: 3,
      input_tokens: 9,
      tokenType: "a",
      secretary: "b",
      tokenizer: "c",
      has_password: true,
      password_changed_at: "d",
      api_key_id: "e",
      bypass: "f",
      author: "g",
      key: "h",
    };
    expect(lineOf(fields)).toMatchObject(fields);
  });

  it.each([
    ["postgres://app:p@ss@db/shop", "postgres://[REDACTED]@db/shop"],
    ["redis://:a/b#c@cache:6379", "redis://[REDACTED]@cache:6379"],
    ["GET /a?page=2&access_token=abc&sig=s", "GET /a?page=2&access_token=[REDACTED]&sig=[REDACTED]"],
    ["host=db password=abc", "host=db password=[REDACTED]"],
    ["sent Bearer abcdefghijklmnop.q", "sent Bearer [REDACTED]"],
    ["http://localhost:3000/@ann mail a@b.example", "http://localhost:3000/@ann mail a@b.example"],
  ])("reads the text %s", (text, expected) => {
    expect(cleaned(text)).toBe(expected);
  });

  it("hides a secret that the cut goes through", () => {
    expect(cleaned(`${"x".repeat(8175)} https://u:hunter2hunter2@a.example`)).not.toContain("hunt");
  });

  it("takes the user's keys, paths, patterns and exceptions", () => {
    const redact = {
      keys: ["birth_date"],
      paths: ["user.address.*", "items[*].price", "top"],
      patterns: [/sk_\w+/],
      allow: ["pageToken"],
    };
    const fields = {
      BirthDate: 1,
      top: 1,
      user: { address: { city: "a" }, top: 2 },
      items: [{ price: 1, n: 1 }],
      note: "sk_1 sk_2",
      page_token: "p",
    };
    const before = structuredClone(fields);
    expect(lineOf(fields, { redact })).toMatchObject({
      BirthDate: HIDDEN,
      top: HIDDEN,
      user: { address: { city: HIDDEN }, top: 2 },
      items: [{ price: HIDDEN, n: 1 }],
      note: `${HIDDEN} ${HIDDEN}`,
      page_token: "p",
    });
    expect(fields).toEqual(before);
  });
});

describe("any value", () => {
  const text = fc.oneof(
    fc.string({ unit: "binary" }),
    fc.string({ unit: fc.constantFrom("\n", "\r", "\x1b", "\x9b", "\u2028", "\ud800", '"', "\\", "%s") }),
  );
  const anything = fc.oneof(
    fc.anything({
      key: fc.oneof(text, fc.constantFrom("level", "status", "error", "logs", "__proto__", "toJSON", "route")),
      withBigInt: true,
      withDate: true,
      withMap: true,
      withSet: true,
      withTypedArray: true,
      withBoxedValues: true,
      withNullPrototype: true,
      withSparseArray: true,
    }),
    text,
    // fast-check itself trips over a bare revoked proxy.
    fc.nat(ODD_VALUES.length - 1).map((i) => (ODD_VALUES[i][0] === "a revoked proxy" ? [revoked()] : ODD_VALUES[i][1])),
  );
  // biome-ignore lint/suspicious/noControlCharactersInRegex: finding them is the purpose.
  const CONTROL = /[\u0000-\u001f\u007f-\u009f\u2028\u2029\p{Surrogate}]/u;

  it("gives one valid line, within the limit, with no key twice and nothing that a terminal obeys", () => {
    fc.assert(
      fc.property(anything, anything, fc.constantFrom(1024, 4096, 262_144), (a, b, limit) => {
        const output = textOf(
          () => {
            ctx.log.set(a);
            ctx.log.set(a, b);
            ctx.log.set({ a, error: b });
            ctx.log.count(a, b);
            ctx.log.child(a).warn(a, b);
            ctx.log.info("%s %o", a, b, a);
          },
          { limits: { line: limit } },
        );
        const line = JSON.parse(output);
        expect(output).not.toMatch(CONTROL);
        expect(Buffer.byteLength(output)).toBeLessThanOrEqual(limit);
        expect(line).toMatchObject({ kind: "task", level: "warn", outcome: "ok" });
        // A key that stood twice would make the text longer than its parsed form written again.
        expect(JSON.stringify(line).length).toBe(
          output.replace(/(?<!\\)((?:\\\\)*)\\u(00[7-9].|202[89a-e]|206[6-9])/g, "$1x").length,
        );
        if (limit > 4096) expect(line.logs).toHaveLength(2);
        const [headline, ...rows] = pretty({ color: false })(line).split("\n");
        for (const row of [headline, ...rows]) expect(row).not.toMatch(CONTROL);
        for (const row of rows) expect(row).toMatch(/^ {4}/);
      }),
      SEEDED,
    );
  });

  it("gives the same record by the quick way for a message and an object as by the general one", () => {
    const key = fc.oneof(
      text,
      fc.constantFrom("a", "b", "token", "level", "app_level", "err", "request_id", "truncated_fields"),
    );
    const value = fc.oneof(
      anything,
      fc.double(),
      fc.constantFrom("Bearer abcdefghijklmnopq", "?token=1", "x://a:b@c", "x".repeat(9000)),
    );
    const fields = fc.dictionary(key, value, { maxKeys: 6 });
    fc.assert(
      fc.property(fields, fields, fc.boolean(), (bound, given, inUnit) => {
        const sink = new TextSink("textSink", {}, []);
        const log = createLogger({ sinks: [sink], fields: { b: 1 }, limits: { fields: 9 } }).child(bound);
        // A third argument takes the general way, and adds nothing.
        const both = () => [log.info("hi", given), log.info("hi", given, undefined)];
        if (inUnit) withCanonicalLog("work", both, { logger: log });
        else both();
        const [quick, general] = sink.lines.map((line) => line.replace(/^.{34}/, ""));
        expect(quick).toBe(general);
      }),
      { ...SEEDED, numRuns: 1000 },
    );
  });

  it("never writes more bytes than it has set aside for a record", () => {
    const sizes = [];
    class Measuring extends TextSink {
      encode(record) {
        sizes.push([record.maxBytes, Buffer.byteLength(record.json())]);
        return "";
      }
    }
    const log = createLogger({ sinks: [new Measuring("textSink", {}, [])] });
    const longest = fc.constantFrom("\u001b".repeat(200), -1.2345678901234567e-6, { "\0\0": [[], {}, null] });
    const value = fc.oneof(anything, longest, fc.array(longest));
    fc.assert(
      fc.property(text, fc.dictionary(text, value, { maxKeys: 6 }), (msg, fields) => {
        log.emergency(msg, fields, undefined);
        const [bound, size] = sizes.pop();
        expect(bound).toBeGreaterThanOrEqual(size);
      }),
      SEEDED,
    );
  });

  it("writes numbers as JSON.stringify does", () => {
    const numbers = fc.oneof(
      fc.double({ noNaN: true, noDefaultInfinity: true }),
      fc.integer(),
      fc.nat().map((n) => n / 1000),
      fc.nat(2000).map((n) => n / 100),
    );
    fc.assert(
      fc.property(numbers, (n) => textOf(() => ctx.log.set({ n })).endsWith(`"n":${JSON.stringify(n)}}`)),
      { ...SEEDED, numRuns: 3000 },
    );
  });

  it("writes small objects as JSON.stringify does", () => {
    const word = fc.string({ unit: fc.constantFrom("a", "1", " ", '"', "é", "\n") });
    const objects = fc.dictionary(word, fc.oneof(word, fc.nat(), fc.constantFrom(true, null, [], {})), { maxKeys: 4 });
    fc.assert(
      fc.property(objects, (o) => textOf(() => ctx.log.set({ o })).endsWith(`"o":${JSON.stringify(o)}}`)),
      { ...SEEDED, numRuns: 1000 },
    );
  });

  it("keeps a record whole when a getter in it logs", () => {
    const sink = new TextSink("textSink", {}, []);
    const log = createLogger({ sinks: [sink] });
    log.info("outer", {
      a: "first",
      b: { toJSON: () => log.info("inner", { other: "a longer text than before" }) ?? 2 },
    });
    expect(JSON.parse(sink.lines.at(-1))).toEqual({
      time: expect.any(String),
      level: "info",
      msg: "outer",
      a: "first",
      b: 2,
    });
  });

  it("never shows a planted secret", () => {
    const wrappers = [
      (inner, other) => ({ other, inner }),
      (inner, other) => [other, inner],
      (inner) => new Map([["k", inner]]),
      (inner) => new Set([inner]),
      (inner) => ({ toJSON: () => inner }),
      (inner) => new Error("e", { cause: inner }),
      (inner) => new AggregateError([inner]),
      (inner) => Object.assign(new Error("e"), { details: inner }),
    ];
    const planted = fc.oneof(
      fc.constantFrom(...SECRET_KEYS).map((key) => ({ [key]: "hunter2" })),
      fc.constantFrom(
        "amqp://u:hunter2@h/",
        "/x?api_key=hunter2",
        new URL("https://u:hunter2@h/"),
        new Error("at mysql://u:hunter2@h"),
      ),
    );
    fc.assert(
      fc.property(
        planted,
        fc.array(fc.tuple(fc.constantFrom(...wrappers), anything), { maxLength: 6 }),
        (secret, layers) => {
          const value = layers.reduce((inner, [wrap, other]) => wrap(inner, other), secret);
          const output = textOf(() => {
            ctx.log.set({ value, error: value });
            ctx.log.info(value);
            ctx.log.info("%o", value);
          });
          expect(output).not.toContain("hunter2");
        },
      ),
      SEEDED,
    );
  });
});
