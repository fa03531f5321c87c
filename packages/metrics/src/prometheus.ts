import { badOption, checkNames, type Undo } from "@canonlog/core";
import { DROPPED, OPEN_UNITS, POOL_WAIT, QUERIES, REQUEST_DURATION, UNIT_DURATION } from "./catalogue.ts";
import { Counter, Histogram, Reading } from "./collectors.ts";
import { LineWatch } from "./watch.ts";

const WHERE = "prometheusMetrics";

/** The options of `prometheusMetrics`. */
export interface PrometheusMetricsOptions {
  /** A `Registry` of prom-client, such as its `register`. */
  register: {
    registerMetric(metric: never): void;
    getSingleMetric(name: string): unknown;
    removeSingleMetric(name: string): void;
  };
}

/**
 * Adds metrics from every line, before sampling, to a registry of prom-client. Returns the function that undoes it.
 *
 * @example
 * prometheusMetrics({ register });
 */
export function prometheusMetrics(options: PrometheusMetricsOptions): Undo {
  checkNames(WHERE, options, ["register"]);
  const { register } = options;
  if (typeof register?.registerMetric !== "function")
    badOption(WHERE, "register", "a Registry of prom-client", register);
  const histograms = new Map([REQUEST_DURATION, UNIT_DURATION].map((each) => [each, new Histogram(each)]));
  const counters = new Map([QUERIES, POOL_WAIT].map((each) => [each, new Counter(each)]));
  const watch = new LineWatch({
    observe: ({ duration, labels }, seconds, keptId) => histograms.get(duration)?.observe(labels, seconds, keptId),
    add: (counter, labels, amount) => counters.get(counter)?.add(labels, amount),
  });
  const all = [
    ...histograms.values(),
    ...counters.values(),
    new Reading(OPEN_UNITS, "gauge", () => watch.openUnits()),
    new Reading(DROPPED, "counter", () => watch.dropped()),
  ];
  const taken = all.find(({ name }) => register.getSingleMetric(name));
  if (taken)
    throw new TypeError(
      `${WHERE}: the registry has a metric named ${taken.name} already. Remove it, or give another registry`,
    );
  for (const collector of all) register.registerMetric(collector as never);
  watch.start();
  return () => {
    watch.stop();
    for (const collector of all)
      if (register.getSingleMetric(collector.registeredAs) === collector)
        register.removeSingleMetric(collector.registeredAs);
  };
}
