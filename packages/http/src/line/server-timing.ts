import { FieldList, Meter, now, type Unit } from "@canonlog/core";

const MAX_TIMERS = 20;

/** The value of `Server-Timing`, if it is asked for: the counted totals, the app's timers, and the time so far. */
export function serverTiming(unit: Unit): string | undefined {
  const { timers, fields: user } = unit;
  if (!timers || !unit.open) return undefined;
  const counted = new FieldList();
  Meter.addAll(unit, counted, now());
  const metrics: [string, unknown][] = [
    ...["db", "db_wait", "redis", "http_out"].map((name): [string, unknown] => [
      name,
      counted.get(`${name}_ms`) || undefined,
    ]),
    ...[...timers].slice(0, MAX_TIMERS).map((name): [string, unknown] => [name, user.get(`${name}_ms`)]),
    ["total", now() - unit.start],
  ];
  return metrics
    .filter(([name, ms]) => name !== "" && typeof ms === "number")
    .map(([name, ms]) => `${name.slice(0, 64).replace(/[^\w.-]/g, "_")};dur=${(ms as number).toFixed(1)}`)
    .join(", ");
}
