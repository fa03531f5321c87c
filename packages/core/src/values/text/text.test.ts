import { inspect } from "node:util";
import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { configure, createLogger } from "../../public.ts";

configure({ processHooks: false });
const R = "[REDACTED]";
const SEEDED = { seed: 20_261_221, numRuns: 2000 };

function recordOf(fields, redact?) {
  const records = [];
  createLogger({ sinks: [(record) => records.push(record)], redact }).info("m", fields);
  return records[0];
}
const cleaned = (v, redact?) => recordOf({ v }, redact).v;
const run = (length) => "aB3".repeat(length).slice(0, length);
const JWT = `eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.${run(43)}`;

it.each([
  `Executing (default): INSERT INTO "users" ("id","password") VALUES (DEFAULT,'hunter2');`,
  `Executing (default): SELECT * FROM "users" WHERE "code" = $1; "hunter2"`,
  "Executed (0b9f6c1e-3d4a): SELECT * FROM `users` WHERE `code` IN ('a', 'hunter2') Elapsed time: 3ms",
  `query: SELECT * FROM "users" WHERE "code" = $1 -- PARAMETERS: ["hunter2"]`,
  `Query: insert into "users" ("code") values ($1) -- params: ["hunter2"]`,
])("an ORM's own log of a query loses its values: %s", (text) => {
  expect(cleaned(text)).not.toContain("hunter2");
  expect(cleaned(text)).toMatch(/^(?:Execut|query).*users/i);
});

describe("a named secret in text", () => {
  // Between « and » is what must be hidden, and all else must stay.
  it.each([
    'password="«x»"',
    "password='«a b»' user=ann",
    "password = «hunter2»",
    "host:6380,password=«x»,ssl=true",
    "Server=db;User Id=sa;Password=«a b#c»;Encrypt=true",
    "DRIVER=x;PWD=«{a;b}»;UID=sa",
    "AccountName=a;AccountKey=«abc+/==»;EndpointSuffix=b",
    'got {"password":"«x»","user":"ann"} twice',
    '{ "api_key" : "«a\\"b»", "n": 1 }',
    '{"body":"{\\"password\\":\\"«a\\\\\\"b»\\",\\"n\\":1}"}',
    "{ password: '«x»', n: 1 }",
    "Map(1) { 'token' => '«x»' }",
    "Authorization: Basic «x»",
    "authorization: «abc123»",
    'curl -H "Authorization: Token «x»" https://a.example',
    'Authorization: «Digest username="a", response="b"»\r\nHost: a',
    "Cookie: «a=1; sid=2»\r\nHost: a",
    "x-api-key: «abc»",
    "db:\n  password: «correct horse»\n  port: 5432",
    "login failed, token: «abc123» from 10.0.0.1",
    "bearer «x»",
    "sent BEARER «a.b-c» twice",
    "sent Basic «dXNlcjpwYXNz»",
    '[["cookie", "«sid=x»"], ["host", "a"]]',
    "connect.sid=«s%3Aabc.def»; theme=dark",
    "mysql --password «hunter2» --host a",
    "mysql --password=«hunter2» --host a",
    "<wsse:Password>«x»</wsse:Password><user>ann</user>",
    "/login?user[password]=«a,b»&next=1",
    "/login?user%5Bpassword%5D=«x»&next=1",
    "/go?to=%2Freset%3Ftoken%3D«abc»%26n%3D1",
    "/go?to=/reset?token=«abc»",
    "https://a.example/cb#access_token=«abc»&n=1",
    "update users set password = '«it''s»' where id = 1",
  ])("is hidden in %j", (marked) => {
    const expected = marked.replace(/«[^»]*»/g, R);
    expect(cleaned(marked.replace(/[«»]/g, ""))).toBe(expected);
    expect(cleaned(expected)).toBe(expected);
  });

  it("leaves JSON valid", () => {
    const text = JSON.stringify({ pin: 1234, credentials: { a: ["}"] }, tokens: ["a"], input_tokens: 5, n: 1 });
    expect(JSON.parse(cleaned(text))).toEqual({ pin: R, credentials: R, tokens: R, input_tokens: 5, n: 1 });
  });

  it.each([
    "password: must be at least 8 characters",
    "password: Required",
    "Failed to refresh token: connect ECONNREFUSED 10.0.0.1:443",
    "missing bearer token",
    'Bearer realm="api"',
    "Basic information is missing",
    "usage: login <password> <user>",
    'select * from u where password = ? and "token" = $1 and a.secret = b.secret and pin = crypt(?)',
    '"a"."token" = "b"."token" and token::text = :token',
    "    at verify (/app/src/token.js:12:3)\n    at node:internal/token:1:2",
    "http://auth-token.internal:8080/a",
    'Unrecognized keys: "password", "name"',
    "token_symbol=ETH credentials_mode: include next_page_token=abc input_tokens=5 has_password=true",
    "task-0123456789012345678901234567 risk_live_aaaaaaaaaaaa",
    "2026-12-21T10:30:36.900Z 100%25 a%20b",
    "select a - b from t where c = 'on purpose'",
  ])("is not found in %j", (text) => {
    expect(cleaned(text)).toBe(text);
  });

  it("goes by the user's keys and exceptions", () => {
    const redact = { keys: ["birth_date", "contraseña"], allow: ["token"] };
    expect(cleaned('{"birthDate":"1990","token":"t"} contraseña=x', redact)).toBe(
      `{"birthDate":"${R}","token":"t"} contraseña=${R}`,
    );
  });

  it("never survives, whatever its characters and however it is written", () => {
    const awkward = fc.constantFrom(..."\"'`\\ ,;:&=#?{}[]()<>@%\né".split(""), "\\n", "''", "a=", "--");
    const secret = fc.array(awkward, { maxLength: 5 }).map((parts) => `Zq7${parts.join("Zq7")}Zq7`);
    const name = fc.constantFrom("password", "apiKey", "X-Api-Key", "client_secret", "Authorization", "cookie");
    const noise = fc.array(fc.oneof(awkward, fc.constantFrom("word", "token", "1")), { maxLength: 4 });
    const writers = [
      (k, v) => JSON.stringify({ a: 1, [k]: v }),
      (k, v) => JSON.stringify({ [k]: { inner: [v] } }, null, 2),
      (k, v) => JSON.stringify(JSON.stringify({ [k]: v })),
      (k, v) => JSON.stringify(JSON.stringify(JSON.stringify({ [k]: v }))),
      (k, v) => JSON.stringify([[k, v]]),
      (k, v) => inspect({ [k]: v }),
      (k, v) => inspect(new Map([[k, v]])),
      (k, v) => `/a?${new URLSearchParams({ n: "1", [k]: v })}`,
      (k, v) => `/a?to=${encodeURIComponent(`/b?${k}=${encodeURIComponent(v)}`)}`,
      (k, v) => `/a?state=${encodeURIComponent(JSON.stringify({ [k]: v }))}`,
      (k, v) => `${k}=${JSON.stringify(v)}`,
      (k, v) => `host=a;${k}="${v.replaceAll('"', '""').replaceAll("\\", "")}";n=1`,
      (k, v) => `<${k}>${v.replaceAll("<", "&lt;")}</${k}>`,
      (_, v) => `https://u:${encodeURIComponent(v).replaceAll("'", "%27")}@h/`,
    ];
    fc.assert(
      fc.property(fc.constantFrom(...writers), name, secret, noise, (write, key, value, around) => {
        const text = `${around.join("")} ${write(key, value)} ${around.join("")}`;
        expect(JSON.stringify(recordOf({ text, error: new Error(text) }))).not.toContain("Zq7");
      }),
      SEEDED,
    );
  });
});

describe("a secret by its shape", () => {
  const pem = (kind) => `-----BEGIN ${kind}-----\n${run(64)}\n${run(20)}==\n-----END ${kind}-----`;
  it.each([
    JWT,
    `eyJhbGciOiJkaXIifQ..${run(16)}.${run(30)}.${run(22)}`,
    pem("PRIVATE KEY"),
    pem("RSA PRIVATE KEY"),
    pem("OPENSSH PRIVATE KEY"),
    pem("PGP PRIVATE KEY BLOCK"),
    ...["sk_live_", "rk_test_", "whsec_", "sk-", "sk-proj-", "sk-ant-", "ghp_", "github_pat_", "glpat-", "xoxb-"]
      .concat(["AIza", "ya29.", "GOCSPX-", "npm_", "hf_", "sb_secret_", "hvs.", "$2b$10$", `SG.${run(22)}.`])
      .map((start) => start + run(36)),
    `AKIA${run(16).toUpperCase()}`,
  ])("is hidden (%#)", (secret) => {
    expect(cleaned(secret)).toBe(R);
    expect(cleaned(`used ${secret} today`)).toBe(`used ${R} today`);
  });

  it("is hidden in a webhook's URL, and where the cut goes through it", () => {
    expect(cleaned(`https://hooks.slack.com/services/T0/B0/${run(24)}`)).toBe(`https://hooks.slack.com/services/${R}`);
    expect(cleaned(`${"x ".repeat(4080)}${JWT.replace(".", `.${run(3000)}`)}`)).not.toContain("eyJ");
    expect(cleaned(`-----BEGIN PRIVATE KEY-----\n${run(20_000)}`)).not.toContain("aB3");
  });

  it("leaves a certificate and a public key", () => {
    for (const text of [pem("CERTIFICATE"), `pk_live_${run(24)}`]) expect(cleaned(text)).toBe(text);
  });
});

describe("a value beside a secret name", () => {
  it.each([
    [[["cookie", "sid=x"]], [["cookie", R]]],
    [{ rawHeaders: ["Host", "a", "X-Api-Key", "k"] }, { rawHeaders: ["Host", "a", "X-Api-Key", R] }],
    [{ argv: ["node", "--token", "t", "-v"] }, { argv: ["node", "--token", R, "-v"] }],
    [{ "connect.sid": "s" }, { "connect.sid": R }],
    [[{ name: "Authorization", value: "x" }], [{ name: "Authorization", value: R }]],
    [
      { field: "user.password", old: "abc", newValue: "def", note: "abc to def" },
      { field: "user.password", old: R, newValue: R, note: `${R} to ${R}` },
    ],
  ])("is hidden in %j", (value, expected) => {
    expect(cleaned(value)).toEqual(expected);
  });

  it("is hidden among the fields of the call itself", () => {
    expect(recordOf({ key: "api_key", value: "x" })).toMatchObject({ key: "api_key", value: R });
  });

  it("is not found among names, or under keys that only look secret", () => {
    const fields = {
      changed: ["password", "email"],
      path: ["password", "confirm"],
      setting: { name: "theme", value: "dark" },
      token_symbol: "ETH",
      credentials_mode: "include",
      next_page_token: "abc",
      nextPageToken: "abc",
    };
    expect(cleaned(fields)).toEqual(fields);
  });
});

describe("masks", () => {
  const fields = {
    note: "jane.doe+a@mail.example.com paid with 4242 4242 4242 4242, order 4242424242424241",
    amex: "378282246310005",
    ip: "203.0.113.9",
    client: { ip: "2001:db8:85a3:8d3:1319:8a2e:370:7348", "x-forwarded-for": "::ffff:198.51.100.7, ::1" },
    frame: "node_modules/.pnpm/pg@8.23.1/lib 1766300000000",
  };

  it("are off by default", () => {
    expect(recordOf(fields)).toMatchObject(fields);
  });

  it("keep what tells values apart", () => {
    expect(recordOf(fields, { mask: ["email", "card", "ip"] })).toMatchObject({
      note: "j***@mail.example.com paid with ****4242, order 4242424242424241",
      amex: "****0005",
      ip: "203.0.113.0",
      client: { ip: "2001:db8:85a3::", "x-forwarded-for": "198.51.100.0, ::" },
      frame: fields.frame,
    });
  });

  it("refuse an unknown kind", () => {
    expect(() => createLogger({ redact: { mask: ["phone"] } })).toThrow(
      "redact.mask[0] must be one of email, card, ip",
    );
  });
});

it("a user agent is judged the same way each time, and by each logger's own rules", () => {
  const agents: unknown[] = [];
  const sinks = [(record: { user_agent?: unknown }) => agents.push(record.user_agent)];
  const [plain, strict] = [createLogger({ sinks }), createLogger({ sinks, redact: { patterns: [/Gecko/] } })];
  for (const log of [plain, plain, strict])
    for (const user_agent of ["Mozilla/5.0 like Gecko", "crawler/1.0 token=hunter2"]) log.info("x", { user_agent });
  const hidden = "crawler/1.0 token=[REDACTED]";
  const shown = "Mozilla/5.0 like Gecko";
  expect(agents).toEqual([shown, hidden, shown, hidden, "Mozilla/5.0 like [REDACTED]", hidden]);
});
