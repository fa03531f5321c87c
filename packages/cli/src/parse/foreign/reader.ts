// Other programs' requests, under canonlog's names. `logger` says whose they are.
import { assign, fieldAt, isJsonObject } from "@canonlog/core";
import type { BlockContext } from "../block-context.ts";
import { addTo, type BlockCensus } from "../census.ts";
import { type Data, namesIn, typed } from "../data.ts";
import { pairsIn } from "../logfmt.ts";
import { toRecord } from "../record.ts";
import { fromAccessLog } from "./access-log.ts";
import { fromAlb } from "./alb.ts";
import { fromEvlog } from "./evlog.ts";
import { BARE_NUMBER, fieldMapInUse } from "./field-map.ts";
import { fromHeroku } from "./heroku.ts";
import { fromMapped } from "./mapped.ts";
import { endKey, fromPino, fromUnended, isPinoEnd } from "./pino.ts";
import { fromCaddy, fromCloudRun, fromEnvoy, fromTraefik } from "./proxies.ts";
import { type ForeignRequest, lineOf } from "./request.ts";
import { safeFields } from "./secrets.ts";
import { partOf } from "./values.ts";

const LONGEST_TEXT = 32 * 1024;

/** Whether a record is a line of canonlog's, in any of its formats. */
export const isOwnLine = (data: Data): boolean => "kind" in data && "outcome" in data;

/** Redacts the records that pino, Fastify and Caddy write between their requests. Some have the whole request too. */
export function hideSecretsIn(record: Data, { isPinos }: { isPinos: boolean }): void {
  const requests = ["req", "request"].filter((name) => {
    const request = record[name];
    return isJsonObject(request) && "method" in request && ("url" in request || "uri" in request);
  });
  for (const name of requests) record[name] = safeFields(record[name] as Data, { forAccessLog: true });
  if (isPinos || requests.length > 0)
    for (const [name, value] of Object.entries(safeFields(record))) assign(record, name, value);
}

/** Reads one block's, and counts them. */
export class ForeignReader {
  private readonly census: BlockCensus;
  private readonly context: BlockContext;
  private readonly map = fieldMapInUse();
  private readonly caddy = { isInSeconds: false };

  constructor(census: BlockCensus, context: BlockContext) {
    this.census = census;
    this.context = context;
  }

  private accept(request: ForeignRequest | undefined): Data | undefined {
    if (!request) return undefined;
    const { foreign, remarks } = this.census;
    if (request.isPlatforms && this.context.hasOwnRequests) return void addTo(remarks, "alsoOurs");
    const line = lineOf(request);
    addTo(foreign, request.logger);
    if (request.remark) addTo(remarks, request.remark);
    if (line.route_guessed) addTo(remarks, "guessedRoute");
    else if (line.route === undefined && line.path === undefined) addTo(remarks, "noPath");
    return toRecord(line);
  }

  private inKnownFormat(data: Data): ForeignRequest | undefined {
    if (isPinoEnd(data)) return fromPino(data, "reqId" in data ? this.context.starts?.[endKey(data)] : undefined);
    const caddy = fromCaddy(data, this.caddy);
    if (caddy && typeof data.duration === "number") this.caddy.isInSeconds ||= !Number.isInteger(data.duration);
    return caddy ?? fromEvlog(data) ?? fromTraefik(data) ?? fromEnvoy(data) ?? fromCloudRun(data);
  }

  private mapped(data: Data, base?: ForeignRequest): ForeignRequest | undefined {
    if (!this.map) return base;
    for (const source of Object.values(this.map.sources))
      if (fieldAt(data, source) !== undefined) this.census.mapped.add(source);
    return fromMapped(data, this.map, base);
  }

  inObject(data: Data): Data | undefined {
    if (isOwnLine(data) || isOwnLine(partOf(data.jsonPayload))) return undefined;
    this.census.firstFields ??= namesIn(data);
    return this.accept(this.mapped(data, this.inKnownFormat(data)));
  }

  /** A line of a load balancer or a router, or any logfmt that the map fits. */
  inText(text: string): Data | undefined {
    if (text.length > LONGEST_TEXT) return undefined;
    const known = fromHeroku(text) ?? fromAlb(text);
    if (known || !this.map || /^\s*[[{]\s*"/.test(text)) return this.accept(known);
    const pairs = Object.entries(pairsIn(text)).map(([name, value = ""]) => [name, typed(name, value)]);
    return this.accept(this.mapped(Object.fromEntries(pairs)));
  }

  /** A line of nginx, Apache or morgan. One whose format has no duration is read only if that is asked for. */
  inAccessLog(text: string, { needsDuration }: { needsDuration: boolean }): Data | "no duration" | undefined {
    if (text.length > LONGEST_TEXT) return undefined;
    const unit = this.map?.sources.duration === BARE_NUMBER ? this.map.unit : undefined;
    const request = fromAccessLog(text, unit);
    if (request && unit) this.census.mapped.add(BARE_NUMBER);
    const lacksDuration = request && request.known.duration_ms === undefined && request.known.outcome !== "aborted";
    return lacksDuration && needsDuration ? "no duration" : this.accept(request);
  }

  unended(): Data[] {
    return (this.context.unended ?? []).map((start) => this.accept(fromUnended(start)) as Data);
  }
}
