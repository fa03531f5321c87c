import fc from "fast-check";
import { expect, it } from "vitest";
import { KnownSecrets } from "./known-secrets.ts";

function hide(secrets: string[], text: string): string {
  const known = new KnownSecrets();
  for (const secret of secrets) known.add(secret);
  return known.hideIn(text);
}

it("hides exactly the places of its secrets, however they overlap", () => {
  const word = (minLength: number, maxLength: number) =>
    fc.string({ unit: fc.constantFrom("a", "b"), minLength, maxLength });
  const property = fc.property(
    fc.array(word(8, 12), { minLength: 20, maxLength: 40 }),
    word(60, 200),
    (secrets, text) => {
      const chars = [...text];
      for (const secret of secrets)
        for (let at = 0; at < text.length; at++)
          if (text.startsWith(secret, at)) chars.fill("#", at, at + secret.length);
      expect(hide(secrets, text)).toBe(chars.join("").replace(/#+/g, "[REDACTED]"));
    },
  );
  fc.assert(property, { seed: 1 });
});

it("hides the start of a secret that a cut went through", () => {
  expect(hide(["Zq7Xv9Kw"], "at Zq7Xv…[truncated 3 chars]")).toBe("at [REDACTED]…[truncated 3 chars]");
});

it("reads a long text once, however many secrets there are", () => {
  const secrets = Array.from({ length: 20_000 }, (_, i) => `aaaaaaa${i}.`);
  const text = "a".repeat(2 ** 20);
  expect(hide(secrets, `${text} aaaaaaa19999.`) === `${text} [REDACTED]`).toBe(true);
});

it("hides the rest of a text that would have to be read over for each of its characters", () => {
  expect(hide([`${"a".repeat(4000)}b`], `x ${"a".repeat(2 ** 16)} y`)).toBe("x [REDACTED]");
});
