import { ctx } from "canonlog";
import { expect, it } from "vitest";
import { lineOf, startApp } from "../support/app.js";
import { failedLine, SECRET, TRACES } from "./planted.js";

const R = "[REDACTED]";

async function shown(type, body, logger) {
  const app = await startApp(
    "express 5",
    { "GET /": ({ req }) => void req.res.type(type).send(body) },
    { responseBody: true, logger },
  );
  return (await app.line("/")).res_body;
}

it.each([
  ["application/json", '{"type":"password","value":"§"}'],
  ["application/json", '{"fields":[{"value":"§","id":"mfaCode"},{"type":"email","value":"a"}]}'],
  ["application/json", '{"cards":[{"number":"§","brand":"visa"}],"order":{"number":"7"}}'],
  ["application/json", '{"value":"§","meta":{"a":1},"type":"password",}'],
  ["application/x-ndjson", '{"a":1}\n{"name":"password","value":"§"}\r\n{"headers":[["cookie","§"]]}\n'],
  ["application/x-ndjson", '{"a":1}\nbroken {"path":"token","x":1,"name":"token","value":"§"}\n[["x-api-key","§"]]'],
  ["text/event-stream", 'event: a\ndata: {"path":["user","password"],"input":"§"}\n\n'],
  ["text/html", '<input name="password" value="§"><input name="user" value="ann">'],
  ["text/html", "<INPUT VALUE='§' onclick=\"a => b\" TYPE=password />"],
  ["text/html", "<input type=hidden name=_csrf value=§><input name=q value=shoes>"],
  ["text/html", '<input value="§" name="user[password]"><textarea name="mnemonic">§</textarea>'],
  ["text/html", '<meta name="csrf-token" content="§"><meta name="viewport" content="width=1">'],
  ["text/html", '<p>Wait</p><input type="hidden"\n  name="SAMLResponse"\n  value="§"/>'],
  ["text/xml", '<add key="ApiKey" value="§"/><member><name>password</name><value><string>§</string></value></member>'],
  ["text/xml", "<card><number>§</number></card><order><number>7</number></order>"],
  ["text/plain", 'card[number]=§ order[number]=7 {"card":{"exp":"1","number":"§"},"number":"7"}'],
  ["application/graphql", 'mutation { set(field: {name: "password", value: "§"}, other: {name: "a", value: "b"}) }'],
])("a body of %s loses only its secret: %s", async (type, body) => {
  const value = await shown(type, body.replaceAll("§", SECRET));
  expect(typeof value === "string" ? value : JSON.stringify(value)).toBe(body.replaceAll("§", R));
});

it("NDJSON that is cut loses its secrets, and follows redact.paths", async () => {
  const body = `${JSON.stringify({ dob: SECRET, id: 1, pair: [["cookie", SECRET]] })}\n`.repeat(1000);
  const value = await shown("application/x-ndjson", body, { redact: { paths: ["res_body.dob"] } });
  expect(value).toMatch(/^\{"dob":"\[REDACTED\]","id":1,.*truncated/s);
  expect(value).not.toMatch(TRACES);
});

it("hides all of a text in which redact.paths cannot be followed", async () => {
  const body = `{"user":\n{"dob":"${SECRET}"}\n,}`;
  expect(await shown("application/json", body, { redact: { paths: ["res_body.user.dob"] } })).toBe(R);
});

const SECRET_NAMES =
  `mfaCode MFACode 2faCode two_factor_code otpCode recoveryCode backupCodes verification_code resetCode
  auth_code device_code securityCode code_verifier codeVerifier oauth_verifier SAMLResponse SAMLart client_assertion
  mnemonic seedPhrase recovery_key masterKey securityAnswer _csrf card.number`.split(/\s+/);
const ORDINARY_NAMES =
  `code status_code country_code errorCode zip_code promo_code postcode code_challenge_method order.number
  phone_number response seed backup_codes_left mfa_code_length`.split(/\s+/);

it.each([
  [SECRET_NAMES, R],
  [ORDINARY_NAMES, SECRET],
])("judges names alike as keys, in text and beside a value (%#)", async (names, value) => {
  for (const name of names) {
    const fields = (v) => ({
      flat: { [name]: v },
      nested: name.split(".").reduceRight((inner, key) => ({ [key]: inner }), v),
      text: `/a?${name}=${v}`,
      issue: { path: name.split("."), value: v },
    });
    expect(await lineOf(() => ctx.log.set(fields(SECRET)))).toMatchObject(fields(value));
  }
});

it("hides a card's number at the top, and in the rest of an error", async () => {
  const line = await lineOf(() => ctx.log.set({ card: { number: 4242424242424242 }, mfa: { code: "1" } }));
  expect(line).toMatchObject({ card: { number: R }, mfa: { code: R } });
  await failedLine(() => Promise.reject(Object.assign(new Error(`declined ${SECRET}`), { card: { number: SECRET } })));
});
