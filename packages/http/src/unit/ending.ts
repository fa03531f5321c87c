import { clearTimeout, type Outcome, setImmediate, setTimeout } from "@canonlog/core";
import type { Traffic } from "../line/traffic.ts";

const HANDLER_TIMEOUT_MS = 5000;
const CLIENT_CLOSED_REQUEST = 499;

/** The unit, as its ending needs it. */
interface Endable {
  readonly open: boolean;
  readonly method: string;
  readonly traffic: Traffic;
  stopClock(): void;
  interrupt(): void;
  finish(outcome: Outcome): void;
}

/** Decides when a request is over, and with which outcome. */
export class Ending {
  /** Set when the connection ended early, while the handler gets time to end too. */
  cutOffOutcome: Outcome | undefined = undefined;
  /** Something was thrown after the headers, so the status does not tell of it. */
  failedAfterHeaders = false;
  handlerEnded = false;
  private readonly unit: Endable;
  private handlerTimeout: NodeJS.Timeout | undefined = undefined;

  constructor(unit: Endable) {
    this.unit = unit;
  }

  get isCutOff(): boolean {
    return this.cutOffOutcome !== undefined;
  }

  /** The response was sent to its last byte. */
  complete(status: number): void {
    const { traffic, method } = this.unit;
    traffic.status = status;
    if (method === "HEAD" || status === 204 || status === 304) traffic.bytes = 0;
    this.unit.finish(status >= 500 || this.failedAfterHeaders ? "error" : "ok");
  }

  /** The connection ended before the response did. The line waits for the handler, whose work is still this request's. */
  cutOff(by: "client" | "server"): void {
    const { unit } = this;
    // An ignored request has no line to wait with.
    if (!unit.open) unit.finish("aborted");
    if (!unit.open || this.isCutOff) return;
    unit.stopClock();
    this.cutOffOutcome = by === "server" || this.failedAfterHeaders ? "error" : "aborted";
    if (unit.traffic.status === undefined) {
      unit.traffic.bytes = 0;
      if (by === "client") unit.traffic.status = CLIENT_CLOSED_REQUEST;
    }
    if (this.handlerEnded) this.finishSoon();
    else this.handlerTimeout = setTimeout(() => unit.interrupt(), HANDLER_TIMEOUT_MS).unref?.();
  }

  onHandlerEnd(): void {
    this.handlerEnded = true;
    if (this.isCutOff) this.finishSoon();
  }

  /** A turn later, so that what the app does on hearing of the end is on the line. */
  private finishSoon(): void {
    clearTimeout(this.handlerTimeout);
    setImmediate(() => this.unit.interrupt());
  }

  /** Ends the request as it is now. */
  interrupt(): void {
    const { traffic } = this.unit;
    if (traffic.status === undefined) traffic.bytes = undefined;
    this.unit.finish(this.cutOffOutcome ?? "interrupted");
  }
}
