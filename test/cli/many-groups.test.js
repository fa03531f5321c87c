import { expect, it } from "vitest";
import { canonlog, fileOf, jsonLines, line } from "./support.js";

it("stats keeps each group whole and in order when there are too many to sum up at once", async () => {
  const USERS = 350_000;
  const visit = (user, duration_ms) => line({ user, duration_ms });
  const records = Array.from({ length: USERS }, (_, user) => visit(user, 1));
  for (let user = 0; user < USERS; user += 1000) records.push(visit(user, 9));
  const { out } = await canonlog(["stats", "--csv", "--by", "user", fileOf(jsonLines(records))]);
  const rows = out.trim().split("\n").slice(1);
  const users = Array.from({ length: USERS }, (_, user) => user);
  const wanted = [
    ...users.filter((user) => user % 1000 === 0).map((user) => `${user},2,0,0,1,9,9,`),
    ...users.filter((user) => user % 1000 !== 0).map((user) => `${user},1,0,0,1,1,1,`),
  ];
  expect(rows.length).toBe(USERS);
  expect(rows.find((row, i) => !row.startsWith(wanted[i]))).toBeUndefined();
}, 120_000);
