import { callOption, checkHeaderName, checkNames, checkOptional, newId, reportOnce } from "@canonlog/core";
import { type HeaderSource, readHeader } from "./headers.ts";

export interface RequestIdOptions {
  /** The header that is read and sent back. Default `x-request-id`. */
  header?: string;
  /** Makes a new id. Default: a nanoid. */
  generate?: () => string;
  /** Whether a well-formed incoming id is kept. Default `true`. */
  trust?: boolean;
}

const DEFAULT_HEADER = "x-request-id";
// Covers UUIDs, ULIDs, nanoids, base64 and load balancers' trace ids, and is safe in a header.
const WELL_FORMED = /^[\w.:=+/@-]{1,128}$/;

export function isWellFormedId(id: unknown): id is string {
  return typeof id === "string" && WELL_FORMED.test(id);
}

/** An id that the app has made. It may look as it likes, if it can be sent in a header. */
function appId(made: unknown): string | undefined {
  const id = typeof made === "number" || typeof made === "bigint" ? String(made) : made;
  return typeof id === "string" && /^[!-~](?:[ -~]{0,253}[!-~])?$/.test(id) ? id : undefined;
}

/** One request's id, which the app's own may replace. */
export class RequestId {
  value: string;
  isApps = false;
  private seen: unknown = undefined;

  constructor(value: string) {
    this.value = value;
  }

  /** Whether the framework has an id that it did not have when it was last asked. It is asked at each step. */
  isNews(made: unknown): boolean {
    if (made === undefined || made === this.seen) return false;
    this.seen = made;
    return true;
  }

  forgetSeen(): void {
    this.seen = undefined;
  }

  /** Returns false for an id that cannot be used, which is reported once for `owner`. */
  takeFromApp(made: unknown, owner: object): boolean {
    const id = appId(made);
    this.isApps = true;
    if (id === undefined)
      reportOnce(owner, "the app's request id is not 1 to 255 printable ASCII characters, so lines have another");
    else this.value = id;
    return id !== undefined;
  }
}

/** The `requestId` option. */
export class RequestIds {
  readonly header: string;
  private readonly generate: (() => string) | undefined;
  readonly trust: boolean;

  constructor(where: string, options: RequestIdOptions = {}) {
    checkNames(where, options, ["header", "generate", "trust"], "requestId");
    checkOptional(where, "requestId.generate", options.generate, "function");
    checkOptional(where, "requestId.trust", options.trust, "boolean");
    this.header = checkHeaderName(where, "requestId.header", options.header ?? DEFAULT_HEADER);
    this.generate = options.generate;
    this.trust = options.trust ?? true;
  }

  get isCustom(): boolean {
    return this.header !== DEFAULT_HEADER || this.generate !== undefined || !this.trust;
  }

  for(headers: HeaderSource): string {
    const incoming = this.trust ? readHeader(headers, this.header) : undefined;
    if (isWellFormedId(incoming)) return incoming;
    if (!this.generate) return newId();
    const made = callOption("requestId.generate", this.generate);
    if (isWellFormedId(made)) return made;
    if (made !== undefined)
      reportOnce(
        this,
        "requestId.generate must return 1 to 128 letters, digits or _ . : = + / @ -; a nanoid is used instead",
      );
    return newId();
  }
}
