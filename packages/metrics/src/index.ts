export { type OtelMetricsOptions, otelMetrics } from "./otel.ts";
export { type PrometheusMetricsOptions, prometheusMetrics } from "./prometheus.ts";
