// Whether ten times the input takes ten times the work, on ordinary input and on input made to be slow.
import { createLogger, withCanonicalLog } from "canonlog";
import { trackQuery } from "canonlog/db";
import { cpuMicros } from "../child.ts";
import { ratioOf, show, spreadOf } from "../statistics.ts";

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

function timeOf(work: (text: string) => void, [start, piece, end = ""]: Input, length: number, times: number): number {
  const text = start + piece.repeat(Math.ceil(length / piece.length)) + end;
  const before = cpuMicros();
  // Each differs, so that no cache answers.
  for (let i = 0; i < times; i++) work(`${text} ${Math.random()}`);
  return (cpuMicros() - before) / times;
}

function measure(what: string, inputs: Input[], length: number, work: (text: string) => void): void {
  const results = inputs.map((input) => {
    const rounds = Array.from({ length: ROUNDS + 2 }, () => [
      timeOf(work, input, length, 20),
      timeOf(work, input, 10 * length, 2),
    ]);
    const [small, large] = [0, 1].map((side) => rounds.slice(2).map((round) => round[side] as number)) as [
      number[],
      number[],
    ];
    return { piece: input[1], ratio: ratioOf(large, small).median, ms: spreadOf(large).median / 1000 };
  });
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
measure("a field", TEXTS, 6000, (text) => logger.info("m", { text }));
measure("an error's message", TEXTS, 6000, (message) => logger.error({ error: { message, password: "aaaa" } }));
measure("a statement for trackQuery", STATEMENTS, 1500, (text) =>
  withCanonicalLog("work", () => trackQuery(text, () => {}), { logger }),
);
for (const [name, marks] of Object.entries(DIALECTS)) {
  measure(`a statement of ${name}`, STATEMENTS, 6000, (text) => {
    const error = Object.assign(new Error(`${text} - failed`), marks, { stack: undefined });
    logger.error({ error });
  });
}
