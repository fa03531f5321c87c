import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type Plot from "uplot";
import type { Timeline } from "../src/analysis/timeline.ts";
import type { ChartsProps } from "../src/components/report.tsx";

declare const uPlot: typeof Plot;

type Series = [label: string, color: string, values: (number | null)[]];

interface ChartProps {
  id: string;
  title: string;
  timeline: Timeline;
  series: Series[];
  isBars: boolean;
  height: number;
  /** Takes the period that is dragged over. Without it, a drag zooms the chart. */
  onPeriod?: OnPeriod | undefined;
}

type OnPeriod = (period: { since: string; until: string }) => void;

const LEAST_DRAG_PX = 4;
const WHOLE_STEPS = Array.from({ length: 12 }, (_, power) => [1, 2, 5].map((n) => n * 10 ** power)).flat();

const color = (name: string): string => getComputedStyle(document.body).getPropertyValue(`--${name}`);
const utc = (seconds: number): string => new Date(seconds * 1000).toISOString();

/** The time of day, with the date on the first tick and where it changes. */
function timeTicks(_: Plot, ticks: number[], _axis: number, _space: number, step: number): string[] {
  return ticks.map((tick, i) => {
    const [day, time] = [utc(tick).slice(0, 10), utc(tick).slice(11, step < 1 ? 21 : step < 60 ? 19 : 16)];
    if (step >= 86_400) return day;
    return i > 0 && utc(ticks[i - 1] as number).startsWith(day) ? time : `${time}\n${day}`;
  });
}

/** By pointer events, so that a finger can drag too. The period is of whole steps. */
function watchDrags(plot: Plot, now: () => ChartProps): void {
  let from: number | undefined;
  const xOf = ({ clientX }: PointerEvent): number =>
    Math.max(0, Math.min(clientX - plot.over.getBoundingClientRect().left, plot.over.clientWidth));
  const mark = (left: number, width: number): void =>
    plot.setSelect({ left, width, top: 0, height: plot.over.clientHeight }, false);
  const stop = (): void => {
    from = undefined;
    mark(0, 0);
  };
  plot.over.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    plot.over.setPointerCapture(event.pointerId);
    from = xOf(event);
  });
  plot.over.addEventListener("pointermove", (event) => {
    if (from !== undefined) mark(Math.min(from, xOf(event)), Math.abs(xOf(event) - from));
  });
  plot.over.addEventListener("pointercancel", stop);
  plot.over.addEventListener("pointerup", (event) => {
    const [start = xOf(event), { timeline, onPeriod }] = [from, now()];
    stop();
    if (Math.abs(xOf(event) - start) < LEAST_DRAG_PX) return;
    const steps = [start, xOf(event)].map((x) => (plot.posToVal(x, "x") * 1000) / timeline.stepMs);
    const timeOf = (step: number): string => new Date(step * timeline.stepMs).toISOString();
    onPeriod?.({ since: timeOf(Math.floor(Math.min(...steps))), until: timeOf(Math.ceil(Math.max(...steps))) });
  });
}

function draw(figure: HTMLElement, now: () => ChartProps): Plot {
  const { series, isBars, height, onPeriod } = now();
  const axis = {
    stroke: () => color("muted"),
    grid: { stroke: () => color("rule"), width: 1 },
    ticks: { show: false },
  };
  const options: Plot.Options = {
    width: figure.clientWidth,
    height,
    tzDate: (at) => uPlot.tzDate(new Date(at * 1000), "Etc/UTC"),
    cursor: {
      sync: { key: "time" },
      y: false,
      points: { show: !isBars },
      ...(onPeriod && { bind: { mousedown: () => null, dblclick: () => null } }),
    },
    scales: {
      x: { range: (_plot, first, last) => [first, last + now().timeline.stepMs / 1000] },
      y: { range: (_plot, _min, max) => [0, (max || 1) * 1.08] },
    },
    axes: [
      { ...axis, size: 42, space: 70, values: timeTicks },
      { ...axis, size: 48, incrs: isBars ? WHOLE_STEPS : undefined, space: 22 },
    ],
    series: [
      { label: "UTC", value: (_, at) => (at === null ? "--" : utc(at).slice(5, 19).replace("T", " ")) },
      ...series.map(([label, name]) => ({
        label,
        stroke: () => color(name),
        ...(isBars
          ? {
              fill: () => color(name),
              width: 0,
              points: { show: false },
              paths: uPlot.paths.bars?.({ align: 1, size: [0.85] }),
            }
          : { width: 1.5 }),
      })),
    ],
  };
  const plot = new uPlot(options, [[], ...series.map(() => [])], figure);
  if (onPeriod) watchDrags(plot, now);
  return plot;
}

function Chart(props: ChartProps): VNode {
  const { id, title, timeline, series, height } = props;
  const latest = useRef(props);
  latest.current = props;
  const [holder, plot] = [useRef<HTMLDivElement | null>(null), useRef<Plot | undefined>(undefined)];
  useLayoutEffect(() => {
    const element = holder.current as HTMLElement;
    const drawn = draw(element, () => latest.current);
    plot.current = drawn;
    const observer = new ResizeObserver(() => drawn.setSize({ width: element.clientWidth, height }));
    observer.observe(element);
    return () => {
      observer.disconnect();
      drawn.destroy();
    };
  }, []);
  useLayoutEffect(() => plot.current?.setData([timeline.seconds, ...series.map(([, , values]) => values)]), [timeline]);
  return (
    <figure id={id}>
      <figcaption>{title}</figcaption>
      <div ref={holder} />
    </figure>
  );
}

export function Charts({ timeline, noun, withLatency, onPeriod }: ChartsProps & { onPeriod?: OnPeriod }): VNode {
  const { step, count, errors, unfinished, p50_ms, p95_ms, p99_ms } = timeline;
  const shared = { timeline, onPeriod, height: withLatency ? 170 : 130 };
  const failures: Series[] = [
    ["errors and given up", "amber", errors.map((n, i) => n + (unfinished[i] ?? 0))],
    ["errors", "red", errors],
  ];
  const latency: Series[] = [
    ["p50", "green", p50_ms],
    ["p95", "blue", p95_ms],
    ["p99", "violet", p99_ms],
  ];
  return (
    <div id="charts">
      <Chart {...shared} id="traffic" title={`${noun}s per ${step}`} series={[["count", "blue", count]]} isBars />
      <Chart {...shared} id="failures" title={`errors per ${step}`} series={failures} isBars />
      {withLatency && <Chart {...shared} id="latency" title="latency, ms" series={latency} isBars={false} />}
    </div>
  );
}

export function TrafficChart({ timeline, onPeriod }: { timeline: Timeline; onPeriod: OnPeriod }): VNode {
  const series: Series[] = [
    ["count", "blue", timeline.count],
    ["errors", "red", timeline.errors],
  ];
  const title = `requests per ${timeline.step}`;
  return (
    <Chart id="traffic" title={title} timeline={timeline} series={series} height={110} onPeriod={onPeriod} isBars />
  );
}
