// The real far ends of the sinks, each in a scratch folder.
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished } from "vitest";
import { run, scratch } from "../support/child.js";
import { daemon, findProgram, freePort } from "../support/services.js";
import { certificate, eventually, linesOf } from "./support.js";

/** An rsyslog that writes the parts of each message, as it parsed them, to a file. */
export async function rsyslog(transport) {
  const [folder, port] = [scratch(), await freePort()];
  const { keyFile, certFile, cert } = transport === "tls" ? certificate() : {};
  const files = `defaultNetstreamDriverCAFile="${certFile}" defaultNetstreamDriverCertFile="${certFile}" defaultNetstreamDriverKeyFile="${keyFile}"`;
  const module = transport === "udp" ? "imudp" : "imtcp";
  const config = `
    global(workDirectory="${folder}" ${cert ? files : ""})
    module(load="${module}" ${cert ? 'streamDriver.name="gtls" streamDriver.mode="1" streamDriver.authMode="anon"' : ""})
    input(type="${module}" address="127.0.0.1" port="${port}" ruleset="remote" ${transport === "udp" ? 'rcvBufSize="2m"' : ""})
    template(name="parts" type="string" string="%protocol-version%|%syslogfacility-text%|%syslogseverity-text%|%hostname%|%app-name%|%procid%|%timereported:::date-unixtimestamp%|%msg%\\n")
    ruleset(name="remote") { action(type="omfile" file="${folder}/out" template="parts") }
    action(type="omfile" file="${folder}/own")`;
  writeFileSync(join(folder, "config"), config);
  let server;
  onTestFinished(() => server?.stop("SIGKILL"));
  const messages = () =>
    linesOf(join(folder, "out"))
      .map((line) => line.split("|"))
      .map((parts) => ({
        head: parts.slice(0, 6).join(" "),
        at: Number(parts[6]),
        body: parts.slice(7).join("|").replace(/^ /, ""),
      }));
  return {
    options: { host: cert ? "localhost" : "127.0.0.1", port, transport, ...(cert && { tls: { ca: cert } }) },
    messages,
    async start() {
      const args = ["-c", 'echo starting; exec "$0" -n -f "$1/config" -i "$1/pid"', findProgram("rsyslogd"), folder];
      server = await daemon("sh", args, /starting/);
      const bound = new RegExp(`: 0100007F:0*${port.toString(16)} 00000000:0000`, "i");
      await eventually(() => expect(readFileSync(`/proc/net/${module.slice(2)}`, "utf8")).toMatch(bound));
    },
    stop: () => server.stop(),
    async take(count) {
      await eventually(() => expect(messages()).toHaveLength(count));
      return messages();
    },
  };
}

/** A journald of its own: in new namespaces, with a scratch folder as its /run and no /var/log or kernel log. */
export function journald() {
  const folder = scratch();
  mkdirSync(join(folder, "systemd"));
  const socketPath = join(folder, "systemd/journal/socket");
  const script = `mount --bind "$1" /run && mount -t tmpfs tmpfs /var/log && mount -t tmpfs tmpfs /dev && mount -t tmpfs tmpfs /etc &&
    echo 0123456789abcdef0123456789abcdef > /etc/machine-id && echo starting && exec "$0"`;
  const env = { PATH: process.env.PATH, RUNTIME_DIRECTORY: "/run/systemd/journal", LOGS_DIRECTORY: "/var/log/journal" };
  let server;
  onTestFinished(() => server?.stop("SIGKILL"));
  return {
    socketPath,
    async start() {
      const flags = [...(process.getuid() === 0 ? [] : ["--map-root-user"]), "--mount", "--net"];
      server = await daemon(
        "unshare",
        [...flags, "sh", "-c", script, findProgram("systemd-journald"), folder],
        /starting/,
        { env },
      );
      await eventually(() => expect(existsSync(socketPath), server.output()).toBe(true));
    },
    stop: () => server.stop(),
    signal: (name) => process.kill(server.pid, name),
    async find(...matches) {
      const { stdout } = await run("journalctl", [
        "--directory",
        join(folder, "log/journal"),
        "--output=json",
        "--all",
        ...matches,
      ]);
      return stdout
        .split("\n")
        .filter(Boolean)
        .map((line) => JSON.parse(line));
    },
  };
}

/** A RabbitMQ with its own port mapper, all on loopback. */
export async function rabbitmq() {
  const folder = mkdtempSync(join(tmpdir(), "canonlog-"));
  const [port, mapperPort, clusterPort] = [await freePort(), await freePort(), await freePort()];
  writeFileSync(
    join(folder, "rabbitmq.conf"),
    `listeners.tcp.default = 127.0.0.1:${port}\ndistribution.listener.interface = 127.0.0.1\n`,
  );
  const env = {
    PATH: process.env.PATH,
    HOME: folder,
    ERL_EPMD_PORT: `${mapperPort}`,
    ERL_EPMD_ADDRESS: "127.0.0.1",
    RABBITMQ_NODENAME: "test@localhost",
    RABBITMQ_DIST_PORT: `${clusterPort}`,
    RABBITMQ_CONFIG_FILE: join(folder, "rabbitmq.conf"),
    RABBITMQ_MNESIA_BASE: folder,
    RABBITMQ_LOGS: "-",
    RABBITMQ_ENABLED_PLUGINS_FILE: join(folder, "plugins"),
    // Makes the start script hand over to the server, so that a signal reaches it.
    RABBITMQ_ALLOW_INPUT: "1",
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: "-noinput",
  };
  const mapper = await daemon("epmd", ["-d"], /epmd running/, { env });
  // Not the wrapper in /usr/sbin, which switches to the system's own user and folders.
  const launch = () =>
    daemon("sh", ["/usr/lib/rabbitmq/bin/rabbitmq-server"], /startup complete/, { env, cwd: folder });
  let broker = await launch();
  return {
    url: `amqp://guest:guest@127.0.0.1:${port}`,
    async killAndRestart() {
      await broker.stop("SIGKILL");
      broker = await launch();
    },
    async stop() {
      await Promise.all([broker.stop("SIGKILL"), mapper.stop()]);
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
