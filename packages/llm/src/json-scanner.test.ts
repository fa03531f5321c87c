import fc from "fast-check";
import { expect, it } from "vitest";
import { JsonScanner } from "./json-scanner.ts";

it("finds the usage beside any value, wherever the text is split", () => {
  const property = fc.property(fc.jsonValue(), fc.string(), fc.integer({ min: 1, max: 9 }), (other, text, size) => {
    const found = [];
    const scanner = new JsonScanner((path, value) => path.startsWith("usage") && found.push([path, value]), {
      hasEvents: false,
    });
    const whole = JSON.stringify({ a: other, text: `${text}"usage":{"n":1}`, usage: { n: 42 }, b: [other] });
    for (let at = 0; at < whole.length; at += size) scanner.write(whole.slice(at, at + size));
    expect(found).toEqual([["usage.n", "42"]]);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

it("keeps only the start of a long text", () => {
  const lengths = [];
  const scanner = new JsonScanner((_, value) => lengths.push(value.length), { hasEvents: false });
  for (const part of ['{"a":"', ...Array(100).fill("x".repeat(10_000)), '"}']) scanner.write(part);
  expect(lengths).toEqual([128]);
});
