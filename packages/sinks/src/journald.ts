import { Buffer } from "node:buffer";
import {
  badOption,
  checkText,
  type Format,
  fitRecord,
  isJsonObject,
  type LazyRecord,
  type ManagedSink,
  nap,
  now,
  plainText,
  shownBy,
  sleep,
} from "@canonlog/core";
import { deadEnd } from "./network/dead-end.ts";
import type { Link, LinkEvents } from "./network/link.ts";
import { NetworkSink, type NetworkSinkOptions, type Protocol } from "./network/network-sink.ts";
import { openUnixDatagram, type UnixDatagram } from "./network/unix-datagram.ts";
import { severityOf } from "./severity.ts";

/** The options of `journaldSink`. */
export interface JournaldSinkOptions extends NetworkSinkOptions {
  /** `SYSLOG_IDENTIFIER`, which `journalctl -t` finds. Default `node`. */
  ident?: string;
  /** Default `/run/systemd/journal/socket`. */
  socketPath?: string;
}

const WHERE = "journaldSink";
// Linux's default limit on a socket's buffer leaves room for a datagram of twice this, as with a format.
const RECORD_BYTES = 128 * 1024;
// journald drops an entry that has more than 1,024.
const MAX_FIELDS = 900;
const LONGEST_NAP_MS = 10;
const SPECIAL =
  /^(?:MESSAGE(?:_ID)?|PRIORITY|ERRNO|TID|UNIT|USER_UNIT|DOCUMENTATION|INVOCATION_ID|(?:SYSLOG|CODE|OBJECT|COREDUMP)_.*|[\d_].*|)$/;

/** In the form that gives the value's length, so that no text in it can start another field. */
function field(name: string, value: unknown): Buffer {
  const data = Buffer.from(`${name}\n12345678${typeof value === "object" ? JSON.stringify(value) : value}\n`);
  data.writeBigUInt64LE(BigInt(data.length - name.length - 10), name.length + 1);
  return data;
}

function entryOf(line: LazyRecord, message: string, ident: string, format: Format | undefined): Buffer {
  const { msg: _, ...record } = shownBy(format, line.toObject());
  const parts = [field("MESSAGE", message), field("PRIORITY", severityOf(line)), field("SYSLOG_IDENTIFIER", ident)];
  const flat = Object.entries(record).flatMap(([name, value]) =>
    isJsonObject(value) && Object.keys(value).length > 0
      ? Object.entries(value).map(([inner, part]) => [`${name}_${inner}`, part] as const)
      : [[name, value] as const],
  );
  for (const [name, value] of flat.slice(0, MAX_FIELDS)) {
    const upper = name.replace(/\W/g, "_").toUpperCase();
    parts.push(field((SPECIAL.test(upper) ? `APP_${upper}` : upper).slice(0, 64), value));
  }
  if (flat.length > MAX_FIELDS) parts.push(field("TRUNCATED_FIELDS", flat.length - MAX_FIELDS));
  return Buffer.concat(parts);
}

function linkOver(socket: UnixDatagram, path: string, { signal }: LinkEvents): Link<Buffer> {
  let napUntil = 0;
  // journald's queue can be as short as ten. Where a turn of the event loop is long, waiting one out for each
  // ten would lose records, so a tenth of the last turn may go to waiting on the spot.
  const pause = async (): Promise<void> => {
    const from = now();
    if (from < napUntil) return nap(0.1);
    await sleep(1, signal);
    napUntil = now() + Math.min((now() - from - 1) / 10, LONGEST_NAP_MS);
  };
  return {
    async send(entries, settle) {
      for (const [i, entry] of entries.entries()) {
        let problem = socket.send(entry);
        for (; problem === "EAGAIN"; problem = socket.send(entry)) await pause();
        if (problem !== undefined && problem !== "EMSGSIZE") throw new Error(`${problem} on ${path}`);
        settle(i, problem && "they are too large for a datagram");
      }
    },
    close() {},
  };
}

function protocolOf(options: JournaldSinkOptions): Protocol<Buffer | string> {
  const ident = checkText(WHERE, "ident", options.ident ?? "node");
  const path = checkText(WHERE, "socketPath", options.socketPath ?? "/run/systemd/journal/socket");
  if (Buffer.byteLength(path) > 107) badOption(WHERE, "socketPath", "at most 107 bytes long", path);
  if (process.platform !== "linux") return deadEnd("journald is only on Linux");
  // Not libsystemd's `sd_journal_sendv`: it blocks while journald is busy, and reports success when it is absent.
  let opened: UnixDatagram | undefined;
  const socket: UnixDatagram = {
    send(entry) {
      try {
        opened ??= openUnixDatagram(path);
      } catch (error) {
        return (error as Error).message;
      }
      return opened.send(entry);
    },
    close() {
      opened?.close();
      opened = undefined;
    },
  };
  let triesLeft = 1000;
  return {
    encode(given, toText) {
      const record = given.copy();
      fitRecord(record, RECORD_BYTES);
      return entryOf(record, options.format ? toText(record) : plainText(record.msg ?? ""), ident, options.format);
    },
    open: (events) => linkOver(socket, path, events),
    sendSync(entry: Buffer) {
      let problem = socket.send(entry);
      for (; problem === "EAGAIN" && triesLeft-- > 0; problem = socket.send(entry)) nap();
      return problem === undefined;
    },
    release: socket.close,
  };
}

/**
 * Writes to systemd's journal with native fields, so that `journalctl ROUTE=/orders/:id` finds a
 * line. `MESSAGE` is the record's `msg`, or the text of `format`. Needs the `koffi` package.
 *
 * @example
 * journaldSink({ ident: "shop" });
 */
export function journaldSink(options: JournaldSinkOptions = {}): ManagedSink {
  return new NetworkSink(WHERE, options, ["ident", "socketPath"], () => protocolOf(options));
}
