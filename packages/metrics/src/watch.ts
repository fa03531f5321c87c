import {
  FIELDS,
  type LineObserver,
  lineObservers,
  openUnits,
  type Router,
  reportOnce,
  resolveLogger,
} from "@canonlog/core";
import { type Labels, type Metric, POOL_WAIT, QUERIES } from "./catalogue.ts";
import { type Series, SeriesTable } from "./series.ts";

/** An app may make a logger for each tenant. */
const MOST_LOGGERS = 32;

/** Where the measurements go. */
export interface Recorder {
  /** `keptId` is the request id of a line that was written. */
  observe(series: Series, seconds: number, keptId: string | undefined): void;
  add(counter: Metric, labels: Labels, amount: number): void;
}

export type Readings = [Labels, number][];

/** Measures each line from its making until `stop`. */
export class LineWatch {
  private readonly routers = new Set<Router>();
  private readonly table = new SeriesTable();
  private readonly recorder: Recorder;

  constructor(recorder: Recorder) {
    this.recorder = recorder;
  }

  private readonly onLine: LineObserver = ({ fields }, router, isKept) => {
    try {
      if (this.routers.size < MOST_LOGGERS) this.routers.add(router);
      const series = this.table.of(fields);
      const [queries, waitMs] = [fields.get("db_count"), fields.get("db_wait_ms")];
      const keptId = isKept ? (fields.get("request_id") as string) : undefined;
      this.recorder.observe(series, (fields.get("duration_ms") as number) / 1000, keptId);
      if (typeof queries === "number") this.recorder.add(QUERIES, series.place, queries);
      if (typeof waitMs === "number") this.recorder.add(POOL_WAIT, series.place, waitMs / 1000);
    } catch (error) {
      reportOnce(this, "a line could not be added to the metrics", error);
    }
  };

  start(): void {
    lineObservers.add(this.onLine);
  }

  stop(): void {
    lineObservers.delete(this.onLine);
  }

  openUnits(): Readings {
    const kinds = FIELDS.get("kind")?.type as readonly string[];
    return kinds.map((kind) => [{ kind }, openUnits.filter((unit) => unit.kind === kind).length]);
  }

  /** Of the default logger, and of each that has had a line. Sinks of one name are added up. */
  dropped(): Readings {
    const routers = new Set([resolveLogger("metrics", undefined).pipeline.router, ...this.routers]);
    const sinks = new Map([...routers].flatMap(({ allSinks }) => allSinks.map((sink) => [sink.given, sink.status()])));
    const byName = new Map<string, number>();
    for (const { name, dropped } of sinks.values()) byName.set(name, (byName.get(name) ?? 0) + dropped);
    return [...byName].map(([sink, dropped]) => [{ sink }, dropped]);
  }
}
