import { now, roundMs } from "@canonlog/core";
import { clientIp, forwardedAddress, type ProxyTrust } from "./client-ip.ts";
import { type HeaderSource, readHeader } from "./headers.ts";
import { queueMs } from "./queue-time.ts";

const NO_HEADERS: HeaderSource = {};

/** A framework's own proxy setting, for one request. */
export interface FrameworkTrust {
  ip(): string | undefined;
  trustsPeer(): boolean | undefined;
}

/** A request as it arrived, and who sent it as far as the proxies are trusted. */
export class RequestHead {
  readonly method: string;
  readonly path: string;
  search: string;
  headers: HeaderSource;
  /** The other end of the connection. */
  readonly peer: string | undefined;
  ip: string | undefined;
  queueMs: number | undefined = undefined;

  /** `target` may be a whole URL. */
  constructor(method: string, target: string, headers: HeaderSource, peer: string | undefined) {
    const mark = target.indexOf("?");
    const path = mark < 0 ? target : target.slice(0, mark);
    this.method = method;
    this.path = path.startsWith("/") ? path : path.replace(/^[a-z][a-z\d+.-]*:\/\/[^/]*\/?/i, "/");
    this.search = mark < 0 ? "" : target.slice(mark + 1);
    this.headers = headers;
    this.ip = this.peer = peer;
  }

  /** Reads a header by its lower-case name. */
  header(name: string): string | undefined {
    return readHeader(this.headers, name);
  }

  get isForwarded(): boolean {
    return this.header("x-forwarded-for") !== undefined || this.header("x-request-start") !== undefined;
  }

  /** Reads the proxies' headers by the `trustProxy` option. `start` is the arrival, on the monotonic clock. */
  applyTrust(trust: ProxyTrust | undefined, start: number): void {
    const forwardedFor = trust && this.header("x-forwarded-for");
    this.ip = trust && forwardedFor ? clientIp(this.peer, forwardedFor, trust) : this.peer;
    if (trust) this.readQueueTime(() => trust(this.peer, 0), start);
  }

  /** The same by the framework's setting. */
  applyFrameworkTrust(framework: FrameworkTrust, start: number): void {
    if (this.header("x-forwarded-for") !== undefined) this.ip = forwardedAddress(framework.ip()) ?? this.ip;
    // A framework that has believed `x-forwarded-for` trusts the peer too.
    this.readQueueTime(() => this.ip !== this.peer || framework.trustsPeer(), start);
  }

  private readQueueTime(isTrusted: () => boolean | undefined, start: number): void {
    const header = this.header("x-request-start");
    const ms = header && isTrusted() ? queueMs(header, Date.now() - (now() - start)) : undefined;
    this.queueMs = ms === undefined ? undefined : roundMs(ms);
  }

  release(): void {
    this.headers = NO_HEADERS;
    this.search = "";
  }
}
