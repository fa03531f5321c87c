// Whether ten times the input takes ten times the work, on ordinary input and on input made to be slow.
import { createLogger, withCanonicalLog } from "canonlog";
import { trackQuery } from "canonlog/db";
import { cpuMicros } from "../child.ts";
import { ratioOf, show, spreadOf } from "../statistics.ts";
import { REQUESTS, startServer } from "./requests.ts";

const WARM_UP = 2;
const ROUNDS = 9;
/** Linear work gives 10, and quadratic work 100. */
const TOO_STEEP = 25;

/** A start, a piece to repeat, and an end. */
type Input = [string, string, string?];

const TEXTS: Input[] = [
  ["", 'GET /a?page=2&token=abc {"user":"ann","password":"x"} Bearer abc '],
  ...["a", "a=", "password=", "password: ", 'password="', 'token:["', "token={", "token=[\\", "<token>", "--token "],
  ...[
    "://a:",
    "a@",
    "eyJaaaaaaaa",
    "sk-",
    "bearer ",
    "-----BEGIN PRIVATE KEY",
    "%253D",
    "4242 ",
    "a.",
    "' ",
    "cookie:;",
  ],
  ...["Duplicate entry '", 'value "', "Key (", 'password received "', "Failed query: ", "select a, - ", "update a "],
  ...[
    '<input name="token" value="',
    "<a name=token>",
    '{"value":1,',
    "{id:token,value:",
    "<token><![CDATA[",
    "card[number]=",
  ],
  ...[":: caused by :: ", 'failed for value "', 'Variable "$a" got invalid value ', "Failed to parse a '"],
].map((input) => (typeof input === "string" ? ["=", input] : (input as Input)));

const STATEMENTS: Input[] = [
  ["select a from t where (b, c) in (", "(1::int_not_null, 2), ", "(abs(1), 2))"],
  ["insert into t values ", "(1, 'it''s', now()), ", "(1)"],
  ...["in (", "(", "/*", "$a$ $b", "'\\", '"', "[", "E'a'\n", "-- \n", "# '\n", "`a"].map(
    (piece): Input => ["select ", piece],
  ),
];

const logger = createLogger({
  sinks: [() => {}],
  limits: { string: 100_000, line: 2 ** 24 },
  redact: { mask: ["email", "card"] },
});

// How an error shows which database it came from.
const DIALECTS = {
  PostgreSQL: { severity: "ERROR", code: "42601" },
  MySQL: { sqlMessage: "" },
  SQLite: { code: "SQLITE_ERROR" },
};

/** An input's name, and what readies the work on so many characters of it. */
type Case = [name: string, prepare: (length: number) => () => unknown];

function casesOf(inputs: Input[], work: (text: string) => void): Case[] {
  return inputs.map(([start, piece, end = ""]) => [
    piece,
    (length) => {
      const text = start + piece.repeat(Math.ceil(length / piece.length)) + end;
      // Each differs, so that no cache answers.
      return () => work(`${text} ${Math.random()}`);
    },
  ]);
}

async function timeOf(work: () => unknown, times: number): Promise<number> {
  const before = cpuMicros();
  for (let i = 0; i < times; i++) await work();
  return (cpuMicros() - before) / times;
}

async function measure(what: string, length: number, cases: Case[]): Promise<void> {
  const results = [];
  for (const [piece, prepare] of cases) {
    const [small, large]: [number[], number[]] = [[], []];
    for (let round = 0; round < WARM_UP + ROUNDS; round++) {
      small.push(await timeOf(prepare(length), 20));
      large.push(await timeOf(prepare(10 * length), 2));
    }
    for (const times of [small, large]) times.splice(0, WARM_UP);
    results.push({ piece, ratio: ratioOf(large, small).median, ms: spreadOf(large).median / 1000 });
  }
  const steepest = results.reduce((a, b) => (b.ratio > a.ratio ? b : a));
  const slowest = Math.max(...results.map(({ ms }) => ms));
  const cells = [
    `${what}, ${10 * length} characters`,
    show(spreadOf(results.map(({ ratio }) => ratio)), 1),
    `${steepest.ratio.toFixed(1)}, on ${JSON.stringify(steepest.piece)}`,
    slowest.toFixed(1),
  ];
  console.log(`| ${cells.join(" | ")} |`);
  if (steepest.ratio > TOO_STEEP) process.exitCode = 1;
}

console.log("| input | time ÷ that of a tenth of it | the steepest | the slowest, ms |\n|---|---|---|---|");
await measure(
  "a field",
  6000,
  casesOf(TEXTS, (text) => logger.info("m", { text })),
);
await measure(
  "an error's message",
  6000,
  casesOf(TEXTS, (message) => logger.error({ error: { message, password: "aaaa" } })),
);
await measure(
  "a statement for trackQuery",
  1500,
  casesOf(STATEMENTS, (text) => withCanonicalLog("work", () => trackQuery(text, () => {}), { logger })),
);
for (const [name, marks] of Object.entries(DIALECTS)) {
  await measure(
    `a statement of ${name}`,
    6000,
    casesOf(STATEMENTS, (text) => {
      const error = Object.assign(new Error(`${text} - failed`), marks, { stack: undefined });
      logger.error({ error });
    }),
  );
}

const server = await startServer(logger);
const requests = Object.entries(REQUESTS).map(
  ([name, make]): Case => [
    name,
    (length) => {
      const request = make(length);
      return () => server.send(request);
    },
  ],
);
await measure("a request to Express", 1500, requests);
server.close();
