import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const PASSWORD = "s3cret/pass";

/** Starts the engine in a process of its own. `rows` answers a query. */
export async function startClickhouse() {
  const folder = mkdtempSync(join(tmpdir(), "canonlog-"));
  const child = spawn(process.execPath, [join(import.meta.dirname, "front.js"), folder, PASSWORD], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  const ended = once(child, "exit");
  const [first] = await Promise.race([
    once(child.stdout, "data"),
    ended.then(() => Promise.reject(new Error("chdb did not start; npm run test:full installs it"))),
  ]);
  const { port } = JSON.parse(first);
  const urlOn = (other) => `http://default:${encodeURIComponent(PASSWORD)}@127.0.0.1:${other}`;
  const headers = { authorization: `Basic ${btoa(`default:${PASSWORD}`)}` };
  async function run(body) {
    const response = await fetch(`http://127.0.0.1:${port}/`, { method: "POST", headers, body });
    if (!response.ok) throw new Error(await response.text());
    return response.text();
  }
  return {
    port,
    url: urlOn(port),
    urlOn,
    run,
    rows: async (sql) =>
      (await run(`${sql} FORMAT JSONEachRow`))
        .split("\n")
        .filter(Boolean)
        .map((row) => JSON.parse(row)),
    sent: async () => (await fetch(`http://127.0.0.1:${port}/sent`)).json(),
    async stop() {
      child.kill("SIGKILL");
      await ended;
      rmSync(folder, { recursive: true });
    },
  };
}
