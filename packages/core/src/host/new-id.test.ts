import { expect, it } from "vitest";
import { newId } from "./new-id.ts";

it("makes different ids of 21 characters, and uses all 64 in each place", () => {
  const ids = Array.from({ length: 10_000 }, newId);
  expect([new Set(ids).size, ids.filter((id) => !/^[\w-]{21}$/.test(id))]).toEqual([ids.length, []]);
  for (let place = 0; place < 21; place++) expect(new Set(ids.map((id) => id[place])).size).toBe(64);
});
