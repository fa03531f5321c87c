// A run's log at other sizes. Each line is a real one.
import { closeSync, openSync, readFileSync, writeFileSync, writeSync } from "node:fs";

/** The first requests meet a cold process, which a long log would not have again and again. */
const WARM_UP_MS = 1500;

const linesOf = (path: string): string[] => readFileSync(path, "utf8").trimEnd().split("\n");
const timeOf = (line: string): number => Date.parse(line.slice('{"time":"'.length, '{"time":"'.length + 24));

/** Evenly chosen lines. */
export function thinned(from: string, to: string, count: number): void {
  const lines = linesOf(from);
  const kept = Array.from({ length: count }, (_, i) => lines[Math.floor((i * lines.length) / count)]);
  writeFileSync(to, `${kept.join("\n")}\n`);
}

/** The run with its calm part repeated before it, at earlier times. */
export function lengthened(from: string, to: string, faultAt: number, count: number): void {
  const lines = linesOf(from);
  const since = timeOf(lines[0] as string) + WARM_UP_MS;
  const calm = lines.filter((line) => timeOf(line) >= since && timeOf(line) < faultAt);
  const fd = openSync(to, "w");
  for (let times = Math.ceil((count - lines.length) / calm.length); times > 0; times--) {
    const shifted = (line: string): string =>
      `{"time":"${new Date(timeOf(line) - times * (faultAt - since)).toISOString()}${line.slice(33)}\n`;
    writeSync(fd, calm.map(shifted).join(""));
  }
  writeSync(fd, `${lines.filter((line) => timeOf(line) >= since).join("\n")}\n`);
  closeSync(fd);
}
