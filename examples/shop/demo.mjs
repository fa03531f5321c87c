// `npm run demo`: the shop, piped into `canonlog ui`, with some customers and an outage. It ends by itself after half an hour.
import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";

const END = Date.now() + 30 * 60_000;
/** Seconds. All is well at first. Then the stocktaking runs again and again, and keeps the database to itself. */
const OUTAGE = { after: 15, lasts: 10, every: 600 };
/** @type {[path: string, weight: number][]} */
const VISITS = [
  ["/orders/:n", 300],
  ["/orders", 60],
  ["/orders-fixed", 60],
  ["/stock/east", 160],
  ["/stock/west", 160],
  ["/stock/north", 40],
  ["/coupons/SPRING", 15],
  ["/no-such-page", 10],
  ["/reports/sales", 10],
  ["/reports/export", 1],
];
const paths = VISITS.flatMap(([path, weight]) => Array(weight).fill(path));

/** @param {string} path */
const beside = (path) => fileURLToPath(new URL(path, import.meta.url));
const env = { ...process.env, PORT: "0", CANONLOG_FORMAT: "json", LIST_QUERIES: "1" };
const shop = spawn(process.execPath, [beside("start.mjs")], { env, stdio: ["ignore", "pipe", "inherit"] });
const command = [beside("../../packages/cli/dist/main.mjs"), "ui", "--quiet", ...process.argv.slice(2)];
const ui = spawn(process.execPath, command, { stdio: ["pipe", "inherit", "inherit"] });
shop.stdout.pipe(ui.stdin.on("error", () => {}));
for (const child of [shop, ui]) child.on("exit", (code) => process.exit(code ?? 0));
for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => process.exit());
process.on("exit", () => [shop, ui].map((child) => child.kill()));

/** @type {string} */
const url = await new Promise((resolve) =>
  createInterface({ input: shop.stdout }).on(
    "line",
    (line) => line.includes("the shop is open") && resolve(JSON.parse(line).url),
  ),
);
console.log(`The shop is open at ${url}/orders/41. Open the address above to watch it; Ctrl-C ends both.`);
console.log(`In ${OUTAGE.after} s something will go wrong. The page tells what.`);

/** @param {string} path @param {RequestInit} [options] */
const visit = (path, options) =>
  fetch(url + path, options)
    .then((response) => response.arrayBuffer())
    .catch(() => {});

async function outages() {
  for (await sleep(OUTAGE.after * 1000); ; await sleep(OUTAGE.every * 1000))
    for (const end = Date.now() + OUTAGE.lasts * 1000; Date.now() < end; )
      await visit("/stocktaking", { method: "POST" });
}
outages();
while (Date.now() < END) {
  const path = paths[Math.floor(Math.random() * paths.length)].replace(":n", 1 + Math.floor(Math.random() * 52));
  // Some customers do not wait for long.
  visit(path, { signal: AbortSignal.timeout(Math.random() < 0.2 ? 700 : 10_000) });
  await sleep(50 * Math.random());
}
process.exit();
