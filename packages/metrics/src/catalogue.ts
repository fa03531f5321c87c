// The metrics, by their names in OpenTelemetry. Prometheus has the same, as that project's rules translate them.

export interface Metric {
  name: string;
  /** `s`, or what is counted, in braces. */
  unit: string;
  description: string;
}

export type Labels = Record<string, string | number>;

export const REQUEST_DURATION: Metric = {
  name: "http.server.request.duration",
  unit: "s",
  description: "How long requests took.",
};
export const UNIT_DURATION: Metric = {
  name: "canonlog.unit.duration",
  unit: "s",
  description: "How long jobs, tasks and messages took.",
};
export const QUERIES: Metric = {
  name: "canonlog.db.queries",
  unit: "{query}",
  description: "Database queries that units sent.",
};
export const POOL_WAIT: Metric = {
  name: "canonlog.db.wait",
  unit: "s",
  description: "How long units waited for a database connection.",
};
export const OPEN_UNITS: Metric = {
  name: "canonlog.open_units",
  unit: "{unit}",
  description: "Units that have not written their line yet.",
};
export const DROPPED: Metric = {
  name: "canonlog.sink.dropped_records",
  unit: "{record}",
  description: "Records that a sink has given up.",
};

/** In seconds: those that OpenTelemetry advises for requests, and two for outages. */
export const BOUNDS: readonly number[] = [
  0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10, 30, 60,
];
