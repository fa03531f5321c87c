import fc from "fast-check";
import { expect, it } from "vitest";
import { Cleaner } from "../cleaner.ts";
import { readLimits } from "../limits.ts";
import { Redactor } from "../redact.ts";

const WORDS = [
  ..."order 41 failed password password: token= Bearer Basic dXNlcjpwYXNz sk_live_0123456789abcdef --token hunter2 card number:".split(
    " ",
  ),
  ...['"', "'", "\n", "{", "postgres://u:p@h", "-----BEGIN PRIVATE KEY-----", "Error parsing date string", "\ud800"],
  ...[
    "select * from t where a = 1",
    "Failed query: x\nparams:",
    "Duplicate entry '",
    'value "',
    "\n    at x (/y.js:1:1)",
  ],
];
const FRAMES = [
  "\n    at load (/srv/orders.js:4:3)\n    at run (/srv/node_modules/.pnpm/a@1/a.js:1:1)",
  "\n    at load (/srv/sk_live_0123456789abcdef.js:4:3)",
  '\n    at load (/srv/orders.js:4:3)" is out of range',
];

it("an error that is known from earlier ones is cleaned as by all the rules", () => {
  const cleanerWith = (redact) => new Cleaner(readLimits("test", undefined), new Redactor("test", redact));
  // With a pattern, every text is read by every rule.
  const [quick, thorough] = [cleanerWith({}), cleanerWith({ patterns: [/(?!)/] })];
  const parts = [
    fc.constantFrom("Error", "PasswordError", "token"),
    fc.array(fc.constantFrom(...WORDS), { maxLength: 4 }),
    fc.constantFrom(...FRAMES),
  ];
  const property = fc.property(...parts, (name, words, frames) => {
    const error = Object.assign(
      new Error(words.join(" ")),
      { stack: `${name}: ${words.join(" ")}${frames}` },
      name !== "Error" && { name },
    );
    expect(quick.error(error)).toEqual(thorough.error(error));
  });
  fc.assert(property, { seed: 1, numRuns: 5000 });
});
