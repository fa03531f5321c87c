import { Buffer } from "node:buffer";
import { hostname } from "node:os";
import type { ConnectionOptions } from "node:tls";
import { domainToASCII } from "node:url";
import {
  badOption,
  checkInteger,
  checkOneOf,
  checkOptional,
  checkText,
  type LazyRecord,
  type ManagedSink,
} from "@canonlog/core";
import { fittedText } from "./fit.ts";
import { NetworkSink, type NetworkSinkOptions, type Protocol } from "./network/network-sink.ts";
import { openTcp, readTls } from "./network/tcp-link.ts";
import { openUdp } from "./network/udp-link.ts";
import { severityOf } from "./severity.ts";

/** The options of `syslogSink`: the server, the transport and the form of a message. */
export interface SyslogSinkOptions extends NetworkSinkOptions {
  /** Default `localhost`. */
  host?: string;
  /** Default 514, or 6514 over TLS. */
  port?: number;
  /** Default `udp`. */
  transport?: "udp" | "tcp" | "tls";
  /** Options of `tls.connect`, such as `ca`. */
  tls?: ConnectionOptions;
  /** Default 5424. */
  rfc?: 5424 | 3164;
  /** How messages are told apart on a stream. Default `octet-counting`, but `newline` for RFC 3164 over plain TCP. */
  framing?: "octet-counting" | "newline";
  /** A name such as `daemon` or `local0`. Default `user`. */
  facility?: string;
  /** The program's name. Default `node`. */
  ident?: string;
  /** Default: this process's id. */
  pid?: number;
  /** Default: this machine's name. */
  hostname?: string;
  /** Starts each RFC 5424 message with the byte order mark that says it is UTF-8. Default `false`: rsyslog leaves it in the text. */
  bom?: boolean;
  /** A longer record is cut to fit. Default 2,048 over UDP (1,024 for RFC 3164), and 8,096 on a stream. */
  maxMessageBytes?: number;
}

const WHERE = "syslogSink";
const NAMES = [
  "host",
  "port",
  "transport",
  "tls",
  "rfc",
  "framing",
  "facility",
  "ident",
  "pid",
  "hostname",
  "bom",
  "maxMessageBytes",
];
const FACILITIES =
  "kern user mail daemon auth syslog lpr news uucp cron authpriv ftp ntp audit alert clock local0 local1 local2 local3 local4 local5 local6 local7".split(
    " ",
  );
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

function checkWord(option: string, value: unknown, pattern: RegExp, accepts: string): string {
  return typeof value === "string" && pattern.test(value) ? value : badOption(WHERE, option, accepts, value);
}

/** The header takes only ASCII, so another name is written as it is in the DNS. */
function asciiHostname(name: unknown): unknown {
  if (typeof name !== "string" || !/\P{ASCII}/u.test(name)) return name;
  return (domainToASCII(name) || name.replace(/\P{ASCII}/gu, "-")).slice(0, 255);
}

function headerOf(options: SyslogSinkOptions, old: boolean): (record: LazyRecord) => string {
  const facility = FACILITIES.indexOf(checkOneOf(WHERE, "facility", options.facility ?? "user", FACILITIES));
  const host = checkWord(
    "hostname",
    asciiHostname(options.hostname ?? (hostname().replace(/\s/g, "-") || "-")),
    /^[!-~]{1,255}$/,
    "printable ASCII with no space",
  );
  const longest = old ? 32 : 48;
  const ident = checkWord(
    "ident",
    options.ident ?? "node",
    new RegExp(`^[\\w./@-]{1,${longest}}$`),
    `up to ${longest} letters, digits or _ . / @ -`,
  );
  const pid = checkInteger(WHERE, "pid", options.pid ?? process.pid, 0);
  return (record) => {
    const priority = `<${facility * 8 + severityOf(record)}>`;
    if (!old) return `${priority}1 ${record.time} ${host} ${ident} ${pid} - - ${options.bom ? "\ufeff" : ""}`;
    const date = new Date(record.time);
    return `${priority}${MONTHS[date.getMonth()]} ${String(date.getDate()).padStart(2)} ${date.toTimeString().slice(0, 8)} ${host} ${ident}[${pid}]: `;
  };
}

function protocolOf(options: SyslogSinkOptions): Protocol<string> {
  const transport = checkOneOf(WHERE, "transport", options.transport ?? (options.tls ? "tls" : "udp"), [
    "udp",
    "tcp",
    "tls",
  ]);
  if (options.tls && transport !== "tls")
    badOption(WHERE, "transport", '"tls" when the tls option is given', transport);
  const { rfc = 5424 } = options;
  if (rfc !== 5424 && rfc !== 3164) badOption(WHERE, "rfc", "5424 or 3164", rfc);
  const old = rfc === 3164;
  checkOptional(WHERE, "bom", options.bom, "boolean");
  if (old && options.bom) badOption(WHERE, "rfc", "5424 when bom is set", rfc);
  const udp = transport === "udp";
  const framing = checkOneOf(
    WHERE,
    "framing",
    options.framing ?? (old && transport === "tcp" ? "newline" : "octet-counting"),
    ["octet-counting", "newline"],
  );
  // The sizes that the RFCs ask every receiver to take, and rsyslog's default for streams.
  const limit = checkInteger(
    WHERE,
    "maxMessageBytes",
    options.maxMessageBytes ?? (udp ? (old ? 1024 : 2048) : 8096),
    480,
    udp ? 65_507 : undefined,
  );
  const host = checkText(WHERE, "host", options.host ?? "localhost");
  const port = checkInteger(WHERE, "port", options.port ?? (transport === "tls" ? 6514 : 514), 1, 65_535);
  const tls = transport === "tls" ? readTls(WHERE, options.tls ?? true) : undefined;
  const header = headerOf(options, old);

  return {
    encode(record, toText) {
      const head = header(record);
      // A newline in the body would end the message, or the line in the receiver's file.
      const message =
        head + fittedText(record, (each) => toText(each).replaceAll("\n", "\\n"), limit - Buffer.byteLength(head));
      if (udp) return message;
      return framing === "newline" ? `${message}\n` : `${Buffer.byteLength(message)} ${message}`;
    },
    open: (events) => (udp ? openUdp(host, port, events) : openTcp({ host, port, tls }, events)),
  };
}

/**
 * Sends records to a syslog daemon, by RFC 5424 or RFC 3164, over UDP, TCP or TLS.
 *
 * @example
 * syslogSink({ host: "logs.internal", transport: "tls", facility: "local0", ident: "shop" });
 */
export function syslogSink(options: SyslogSinkOptions = {}): ManagedSink {
  return new NetworkSink(WHERE, options, NAMES, () => protocolOf(options));
}
