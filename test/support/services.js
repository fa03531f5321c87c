// Throwaway servers, each in a scratch folder and on a free loopback port.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, statSync } from "node:fs";
import net from "node:net";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { beforeAll, describe, it } from "vitest";

const PG_ROOT = "/usr/lib/postgresql";
const PG_FOLDERS = existsSync(PG_ROOT) ? readdirSync(PG_ROOT).map((version) => join(PG_ROOT, version, "bin")) : [];
/** A folder of programs that `.ci/run` installs from conda-forge. */
export const condaFolder = (name) => join(import.meta.dirname, "../../.programs", name, "bin");
const FOLDERS = [
  condaFolder("mongodb8"),
  ...process.env.PATH.split(delimiter),
  "/usr/sbin",
  "/usr/lib/systemd",
  "/usr/lib/rabbitmq/bin",
  ...PG_FOLDERS,
];

export function findProgram(name) {
  return FOLDERS.map((folder) => resolve(folder, name)).find((path) => existsSync(path));
}

/** A suite that needs programs. Without one it skips loudly, and with CI=true it fails. */
export function describeWith(programs, title, suite) {
  const missing = [programs].flat().filter((name) => !findProgram(name));
  if (missing.length === 0) return describe(title, suite);
  const problem = `${missing.join(", ")} not installed (.ci/run shows the packages)`;
  if (process.env.CI !== "true") {
    process.stderr.write(`\nSKIPPED "${title}": ${problem}\n`);
    return describe.skip(title, suite);
  }
  return it(title, () => {
    throw new Error(problem);
  });
}

export async function freePort() {
  const server = net.createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Starts a daemon, and resolves once its output matches `ready`. */
export async function daemon(program, args, ready, options) {
  const child = spawn(findProgram(program), args, { stdio: ["ignore", "pipe", "pipe"], ...options });
  const exited = once(child, "exit");
  let output = "";
  let waiting = true;
  await new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) {
      stream.on("data", (chunk) => {
        output += chunk;
        if (!waiting || !ready.test(output)) return;
        waiting = false;
        resolve();
      });
    }
    exited.then(() => reject(new Error(`${program} exited:\n${output}`)), reject);
  });
  return {
    pid: child.pid,
    output: () => output,
    async stop(signal = "SIGTERM") {
      child.kill(signal);
      await exited;
    },
  };
}

/** Runs `launch(folder, port)` and removes the folder when the server stops. */
export async function inScratch(signal, launch) {
  const folder = mkdtempSync(join(tmpdir(), "canonlog-"));
  const port = await freePort();
  const server = await launch(folder, port);
  const stop = async () => {
    await server.stop(signal);
    rmSync(folder, { recursive: true, force: true });
    // If the last file that Node has looked at was a socket, its module loader stops following symbolic links.
    statSync(tmpdir());
  };
  return { ...server, folder, port, stop };
}

export async function startPostgres() {
  // PostgreSQL refuses to run as root.
  const id = (flag) => Number(execFileSync("id", [flag, "nobody"]));
  const user = process.getuid?.() === 0 ? { uid: id("-u"), gid: id("-g") } : {};
  const server = await inScratch("SIGQUIT", (folder, port) => {
    if (user.uid) chownSync(folder, user.uid, user.gid);
    const options = { ...user, cwd: folder };
    execFileSync(
      findProgram("initdb"),
      ["-D", folder, "-U", "test", "-A", "trust", "--no-sync", "--no-locale", "-E", "UTF8"],
      options,
    );
    const settings = ["listen_addresses=127.0.0.1", "fsync=off", "log_statement=all", "log_line_prefix=<%a>"];
    const args = ["-D", folder, "-p", String(port), "-k", folder, ...settings.flatMap((setting) => ["-c", setting])];
    return daemon("postgres", args, /ready to accept connections/, options);
  });
  return { ...server, user, url: `postgres://test@127.0.0.1:${server.port}/postgres` };
}

export async function startMariadb() {
  const server = await inScratch("SIGKILL", (folder, port) => {
    const common = ["--no-defaults", `--datadir=${folder}/data`, ...(process.getuid?.() === 0 ? ["--user=root"] : [])];
    execFileSync(findProgram("mariadb-install-db"), [...common, "--auth-root-authentication-method=normal"], {
      stdio: "ignore",
    });
    const listening = [
      "--bind-address=127.0.0.1",
      `--port=${port}`,
      `--socket=${folder}/socket`,
      `--pid-file=${folder}/pid`,
    ];
    return daemon(
      "mariadbd",
      [...common, ...listening, "--general-log", "--log-output=TABLE"],
      /ready for connections/,
    );
  });
  return { ...server, options: { host: "127.0.0.1", port: server.port, user: "root", database: "test" } };
}

export function startRedis(settings = []) {
  return inScratch("SIGKILL", (folder, port) =>
    daemon(
      "redis-server",
      ["--bind", "127.0.0.1", "--port", `${port}`, "--dir", folder, "--save", "", ...settings],
      /Ready to accept/,
    ),
  );
}

export async function startMongodb() {
  const server = await inScratch("SIGKILL", (folder, port) => {
    const args = ["--bind_ip", "127.0.0.1", "--port", `${port}`, "--dbpath", folder, "--nounixsocket"];
    return daemon("mongod", args, /Waiting for connections/);
  });
  return { ...server, url: `mongodb://127.0.0.1:${server.port}` };
}

/** One server for a suite. The object is filled in before the suite's first test. */
export function useServer(start) {
  const server = {};
  beforeAll(async () => Object.assign(server, await start()).stop);
  return server;
}
