// The drill's own PostgreSQL, Redis and upstreams, on loopback and in a scratch folder.
import { type ChildProcess, execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from "node:fs";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";

const DEBIAN = "/usr/lib/postgresql";

const started = new Set<ChildProcess>();
const folder = mkdtempSync(join(tmpdir(), "canonlog-drill-"));
process.on("exit", () => {
  // A stopped process hears nothing until it goes on.
  for (const child of started) for (const signal of ["SIGCONT", "SIGQUIT"] as const) child.kill(signal);
  rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
});
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => process.exit(1));

async function listen(server: Server): Promise<number> {
  await once(server.listen(0, "127.0.0.1"), "listening");
  return (server.address() as AddressInfo).port;
}

async function freePort(): Promise<number> {
  const server = createServer();
  const port = await listen(server);
  await once(server.close(), "close");
  return port;
}

/** Starts a process that ends with the drill at the latest. */
export function launch(program: string, args: string[], options: object = {}): ChildProcess {
  const child = spawn(program, args, { stdio: ["ignore", "pipe", "pipe"], cwd: folder, ...options });
  started.add(child);
  return child.once("exit", () => started.delete(child));
}

async function daemon(program: string, args: string[], ready: RegExp, options?: object): Promise<ChildProcess> {
  const child = launch(program, args, options);
  await new Promise((resolve, reject) => {
    for (const stream of [child.stdout, child.stderr]) stream?.on("data", (text) => ready.test(text) && resolve(true));
    child.once("error", reject).once("exit", () => reject(new Error(`${program} has ended`)));
  });
  return child;
}

export class Postgres {
  private readonly data = join(folder, "postgres");
  private child: ChildProcess | undefined;
  private port = 0;
  private user: { uid?: number; gid?: number } = {};

  private program(name: string): string {
    const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN) : [];
    return versions.length > 0 ? join(DEBIAN, versions.at(-1) as string, "bin", name) : name;
  }

  urlOf(database: string): string {
    return `postgres://drill@127.0.0.1:${this.port}/${database}`;
  }

  get pid(): number {
    return this.child?.pid as number;
  }

  async start(): Promise<void> {
    if (this.port === 0) {
      // PostgreSQL refuses to run as root.
      const id = (flag: string): number => Number(execFileSync("id", [flag, "nobody"]));
      if (process.getuid?.() === 0) this.user = { uid: id("-u"), gid: id("-g") };
      if (this.user.uid) chownSync(folder, this.user.uid, this.user.gid as number);
      execFileSync(this.program("initdb"), ["-D", this.data, "-U", "drill", "-A", "trust", "--no-sync"], {
        ...this.user,
        cwd: folder,
      });
      this.port = await freePort();
    }
    const settings = ["listen_addresses=127.0.0.1", "fsync=off", "max_parallel_workers_per_gather=0", "autovacuum=off"];
    const args = ["-D", this.data, "-p", `${this.port}`, "-k", folder, ...settings.flatMap((each) => ["-c", each])];
    this.child = await daemon(this.program("postgres"), args, /ready to accept connections/, this.user);
  }

  async stop(): Promise<void> {
    this.child?.kill("SIGINT");
    await once(this.child as ChildProcess, "exit");
  }
}

export async function startRedis(): Promise<{ url: string; child: ChildProcess }> {
  const port = await freePort();
  const child = await daemon(
    "redis-server",
    ["--bind", "127.0.0.1", "--port", `${port}`, "--save", ""],
    /Ready to accept/,
  );
  return { url: `redis://127.0.0.1:${port}`, child };
}

export interface Upstream {
  host: string;
  server: Server;
  ms: number;
  status: number;
}

export async function startUpstream(ms: number): Promise<Upstream> {
  const server = createServer((_req, res) => {
    setTimeout(() => res.writeHead(upstream.status).end("{}"), upstream.ms * (0.6 + 0.8 * Math.random()));
  });
  const upstream = { host: `127.0.0.1:${await listen(server)}`, server, ms, status: 200 };
  return upstream;
}
