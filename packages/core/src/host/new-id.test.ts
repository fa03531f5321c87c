import { expect, it } from "vitest";
import { newId } from "./new-id.ts";

it("makes distinct ids from all of nanoid's alphabet, across refills of its pool", () => {
  const ids = Array.from({ length: 10_000 }, newId);
  expect(ids.filter((id) => !/^[\w-]{21}$/.test(id))).toEqual([]);
  expect([new Set(ids).size, new Set(ids.join("")).size]).toEqual([10_000, 64]);
});
