import type { VNode } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import type Plot from "uplot";
import type { ChartsProps } from "../src/components/report.tsx";

declare const uPlot: typeof Plot;

type Series = [label: string, color: string, values: (number | null)[]];

interface ChartProps {
  id: string;
  title: string;
  seconds: number[];
  series: Series[];
  filled: boolean;
  height: number;
}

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

function draw(figure: HTMLElement, { series, filled, height }: ChartProps): Plot {
  const axis = {
    stroke: () => color("muted"),
    grid: { stroke: () => color("rule"), width: 1 },
    ticks: { show: false },
  };
  const options: Plot.Options = {
    width: figure.clientWidth,
    height,
    tzDate: (at) => uPlot.tzDate(new Date(at * 1000), "Etc/UTC"),
    cursor: { sync: { key: "time" } },
    scales: {
      x: { range: (_plot, first, last) => (last > first ? [first, last] : [first - 1, first + 1]) },
      y: { range: (_plot, _min, max) => [0, (max || 1) * 1.08] },
    },
    axes: [
      { ...axis, space: 70, values: timeTicks },
      { ...axis, size: 58 },
    ],
    series: [
      { label: "UTC", value: (_, at) => (at === null ? "--" : utc(at).slice(5, 19).replace("T", " ")) },
      ...series.map(([label, name]) => ({
        label,
        stroke: () => color(name),
        fill: filled ? () => `${color(name)}22` : undefined,
        width: 1.5,
      })),
    ],
  };
  return new uPlot(options, [[], ...series.map(() => [])], figure);
}

function Chart(props: ChartProps): VNode {
  const { id, title, seconds, series, height } = props;
  const [holder, plot] = [useRef<HTMLDivElement | null>(null), useRef<Plot | undefined>(undefined)];
  useLayoutEffect(() => {
    const element = holder.current as HTMLElement;
    const drawn = draw(element, props);
    plot.current = drawn;
    const observer = new ResizeObserver(() => drawn.setSize({ width: element.clientWidth, height }));
    observer.observe(element);
    return () => {
      observer.disconnect();
      drawn.destroy();
    };
  }, []);
  useLayoutEffect(() => plot.current?.setData([seconds, ...series.map(([, , values]) => values)]), [seconds]);
  return (
    <figure id={id}>
      <figcaption>{title}</figcaption>
      <div ref={holder} />
    </figure>
  );
}

export function Charts({ timeline, noun, withLatency }: ChartsProps): VNode {
  const { step, seconds, count, errors, unfinished, p50_ms, p95_ms, p99_ms } = timeline;
  const shared = { seconds, height: withLatency ? 190 : 130 };
  const failures: Series[] = [
    ["unfinished", "amber", unfinished],
    ["errors", "red", errors],
  ];
  const latency: Series[] = [
    ["p50", "green", p50_ms],
    ["p95", "blue", p95_ms],
    ["p99", "violet", p99_ms],
  ];
  return (
    <div id="charts">
      <Chart {...shared} id="traffic" title={`${noun}s per ${step}`} series={[["count", "blue", count]]} filled />
      <Chart {...shared} id="failures" title={`errors per ${step}`} series={failures} filled />
      {withLatency && <Chart {...shared} id="latency" title="latency, ms" series={latency} filled={false} />}
    </div>
  );
}
