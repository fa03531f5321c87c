// Metrics in the shape that a registry of prom-client reads. Its own classes would have to be imported, which an app that
// uses only OpenTelemetry could not do, and they would hash the labels of each line anew.
import { BOUNDS, type Labels, type Metric } from "./catalogue.ts";

/** OpenMetrics allows 128 characters, with the label's name. A scrape fails as a whole on more. */
const EXEMPLAR_ID = /^[\w.:=+/@-]{1,118}$/;

interface Exemplar {
  labelSet: { request_id: string };
  value: number;
  /** In seconds. */
  timestamp: number;
}

interface Sample {
  labels: Labels;
  value: number;
  metricName?: string;
  exemplar?: Exemplar | undefined;
}

const underscored = (name: string): string => name.replaceAll(".", "_");
const translated = (labels: Labels): Labels =>
  Object.fromEntries(Object.entries(labels).map(([name, value]) => [underscored(name), value]));

export abstract class Collector {
  /** For OpenMetrics, the registry takes `_total` off it. */
  name: string;
  readonly registeredAs: string;
  readonly help: string;
  readonly type: string;
  /** How a cluster's primary joins those of its workers. */
  readonly aggregator = "sum";

  constructor({ name, unit, description }: Metric, type: "counter" | "gauge" | "histogram") {
    this.name =
      this.registeredAs = `${underscored(name)}${unit === "s" ? "_seconds" : ""}${type === "counter" ? "_total" : ""}`;
    this.help = description;
    this.type = type;
  }

  protected abstract samples(): Sample[];
  reset(): void {}

  async get(): Promise<object> {
    const { name, help, type, aggregator } = this;
    return { name, help, type, aggregator, values: this.samples() };
  }
}

/** One whose values are asked for at each scrape. */
export class Reading extends Collector {
  private readonly read: () => Iterable<[Labels, number]>;

  constructor(metric: Metric, type: "counter" | "gauge", read: () => Iterable<[Labels, number]>) {
    super(metric, type);
    this.read = read;
  }

  protected samples(): Sample[] {
    return [...this.read()].map(([labels, value]) => ({ labels: translated(labels), value }));
  }
}

/** `labels` are told apart by their identity, here and in `Histogram`. */
export class Counter extends Reading {
  private readonly sums: Map<Labels, number>;

  constructor(metric: Metric) {
    const sums = new Map<Labels, number>();
    super(metric, "counter", () => sums);
    this.sums = sums;
  }

  add(labels: Labels, amount: number): void {
    this.sums.set(labels, (this.sums.get(labels) ?? 0) + amount);
  }

  override reset(): void {
    this.sums.clear();
  }
}

export class Histogram extends Collector {
  private readonly series = new Map<Labels, { sum: number; counts: number[]; exemplars: Exemplar[] }>();

  constructor(metric: Metric) {
    super(metric, "histogram");
  }

  observe(labels: Labels, seconds: number, keptId: string | undefined): void {
    let series = this.series.get(labels);
    if (!series) {
      series = { sum: 0, counts: Array(BOUNDS.length + 1).fill(0), exemplars: [] };
      this.series.set(labels, series);
    }
    let bucket = 0;
    while (seconds > (BOUNDS[bucket] ?? Infinity)) bucket++;
    series.sum += seconds;
    (series.counts[bucket] as number)++;
    if (keptId !== undefined)
      series.exemplars[bucket] = { labelSet: { request_id: keptId }, value: seconds, timestamp: Date.now() / 1000 };
  }

  protected samples(): Sample[] {
    return [...this.series].flatMap(([given, { sum, counts, exemplars }]) => {
      const labels = translated(given);
      let count = 0;
      const buckets = counts.map((own, i) => {
        count += own;
        const exemplar = EXEMPLAR_ID.test(exemplars[i]?.labelSet.request_id ?? "") ? exemplars[i] : undefined;
        return {
          metricName: `${this.name}_bucket`,
          labels: { ...labels, le: BOUNDS[i] ?? "+Inf" },
          value: count,
          exemplar,
        };
      });
      return [
        ...buckets,
        { metricName: `${this.name}_sum`, labels, value: sum },
        { metricName: `${this.name}_count`, labels: { ...labels }, value: count },
      ];
    });
  }

  override reset(): void {
    this.series.clear();
  }
}
