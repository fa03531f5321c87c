import { EcsFlat } from "@elastic/ecs";
import { ecs } from "canonlog/formats";
import { expect, it } from "vitest";

it("ecs() lets no plain value stand where ECS's own list has an object", () => {
  const roots = new Set(Object.keys(EcsFlat).flatMap((name) => (name.includes(".") ? name.split(".")[0] : [])));
  const passes = (name) =>
    JSON.parse(ecs()({ time: "2026-03-02T09:15:04.120Z", level: "info", [name]: 1 }))[name] === 1;
  expect(roots.size).toBeGreaterThan(30);
  expect([...roots].filter(passes)).toEqual([]);
});
