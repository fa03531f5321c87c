import { badOption, checkNames, type Undo } from "@canonlog/core";
import {
  BOUNDS,
  DROPPED,
  type Labels,
  type Metric,
  OPEN_UNITS,
  POOL_WAIT,
  QUERIES,
  REQUEST_DURATION,
  UNIT_DURATION,
} from "./catalogue.ts";
import { LineWatch, type Readings } from "./watch.ts";

type Callback = (result: { observe(value: number, attributes: Labels): void }) => void;
type Observable = Record<"addCallback" | "removeCallback", (callback: Callback) => void>;
type Details = { unit: string; description: string };

/** The options of `otelMetrics`. */
export interface OtelMetricsOptions {
  /** A `Meter` of the OpenTelemetry API. Take it after the SDK has started: an earlier one records nothing. */
  meter: {
    createHistogram(
      name: string,
      details: Details & { advice: { explicitBucketBoundaries: number[] } },
    ): { record(value: number, attributes: Labels): void };
    createCounter(name: string, details: Details): { add(value: number, attributes: Labels): void };
    createObservableCounter(name: string, details: Details): Observable;
    createObservableUpDownCounter(name: string, details: Details): Observable;
  };
}

function report(observable: Observable, read: () => Readings): Undo {
  const callback: Callback = (result) => {
    for (const [labels, value] of read()) result.observe(value, labels);
  };
  observable.addCallback(callback);
  return () => observable.removeCallback(callback);
}

/**
 * Records OpenTelemetry metrics from every line, before sampling. Returns the function that undoes it.
 *
 * @example
 * otelMetrics({ meter: metrics.getMeter("canonlog") });
 */
export function otelMetrics(options: OtelMetricsOptions): Undo {
  checkNames("otelMetrics", options, ["meter"]);
  const { meter } = options;
  if (typeof meter?.createHistogram !== "function")
    badOption("otelMetrics", "meter", 'a Meter, such as metrics.getMeter("canonlog")', meter);
  const detailsOf = ({ unit, description }: Metric): Details => ({ unit, description });
  const advice = { explicitBucketBoundaries: [...BOUNDS] };
  const histograms = new Map(
    [REQUEST_DURATION, UNIT_DURATION].map((each) => [
      each,
      meter.createHistogram(each.name, { ...detailsOf(each), advice }),
    ]),
  );
  const counters = new Map([QUERIES, POOL_WAIT].map((each) => [each, meter.createCounter(each.name, detailsOf(each))]));
  const watch = new LineWatch({
    observe: ({ duration, labels }, seconds) => histograms.get(duration)?.record(seconds, labels),
    add: (counter, labels, amount) => counters.get(counter)?.add(amount, labels),
  });
  const stops = [
    report(meter.createObservableUpDownCounter(OPEN_UNITS.name, detailsOf(OPEN_UNITS)), () => watch.openUnits()),
    report(meter.createObservableCounter(DROPPED.name, detailsOf(DROPPED)), () => watch.dropped()),
    () => watch.stop(),
  ];
  watch.start();
  return () => {
    for (const stop of stops) stop();
  };
}
