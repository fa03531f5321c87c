import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import type { Heat } from "../analysis/heat.ts";
import { counted, grouped } from "../output/numbers.ts";

interface Spot {
  column: number;
  row: number;
}

interface Box {
  from: Spot;
  to: Spot;
}

const LEAST = { columns: 30, rows: 12 };
const MOVES: Record<string, [number, number]> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, 1],
  ArrowDown: [0, -1],
};

const msAt = (row: number): number => Number((2 ** (row / 2)).toPrecision(4));
const shownMs = (ms: number): string =>
  ms >= 1000 ? `${Number((ms / 1000).toPrecision(2))} s` : `${Number(ms.toPrecision(ms < 100 ? 2 : 3))} ms`;
const clamp = (value: number, least: number, most: number): number => Math.max(least, Math.min(value, most));

function boundsOf({ cells }: Heat): { left: number; right: number; bottom: number; top: number } {
  const [columns, rows] = [cells.map(({ column }) => column), cells.map(({ row }) => row)];
  const [right, bottom] = [Math.max(...columns), Math.min(...rows)];
  return {
    left: Math.min(...columns, right - LEAST.columns + 1),
    right,
    bottom,
    top: Math.max(Math.max(...rows) + 1, bottom + LEAST.rows - 1),
  };
}

/** The box that a selection is, if it was drawn here. */
function boxOf(select: string[], stepMs: number): Box | undefined {
  const [, since, until, least = "0", most] =
    /^time>='(.*?)' and time<'(.*?)'(?: and duration_ms>=([\d.]+))?(?: and duration_ms<([\d.]+))?$/.exec(
      select.at(-1) ?? "",
    ) ?? [];
  if (!since || !until) return undefined;
  const rowAt = (ms: string): number => Math.round(2 * Math.log2(Number(ms)));
  return {
    from: { column: Date.parse(since) / stepMs, row: rowAt(least) },
    to: { column: Date.parse(until) / stepMs - 1, row: most ? rowAt(most) - 1 : Infinity },
  };
}

export function HeatMap({
  heat: latest,
  select = [],
  onSelect,
}: {
  heat: Heat;
  select?: string[];
  /** Without it, as in the report, no box can be drawn. */
  onSelect?(condition: string): void;
}): VNode {
  const [drawing, setDrawing] = useState<Box | undefined>(undefined);
  const [hovered, setHovered] = useState<Spot | undefined>(undefined);
  // It holds still under a box that is being drawn.
  const held = useRef(latest);
  if (!drawing) held.current = latest;
  const { stepMs, cells } = held.current;
  const { left, right, bottom, top } = boundsOf(held.current);
  const [width, height, most] = [right - left + 1, top - bottom + 1, Math.max(...cells.map(({ count }) => count))];
  const timeAt = (column: number): string => new Date(column * stepMs).toISOString();
  const shownTime = (column: number): string =>
    timeAt(column)
      .slice(stepMs >= 3_600_000 / 4 ? 5 : 11, stepMs < 60_000 ? 19 : 16)
      .replace("T", " ");
  const inside = ({ column, row }: Spot): Spot => ({
    column: clamp(column, left, right),
    row: clamp(row, bottom, top),
  });
  const edgesOf = ({ from, to }: Box): [number, number, number, number] => {
    const [a, b] = [inside(from), inside(to)];
    return [
      Math.min(a.column, b.column),
      Math.max(a.column, b.column) + 1,
      Math.min(a.row, b.row),
      Math.max(a.row, b.row) + 1,
    ];
  };

  function spotOf(event: PointerEvent): Spot {
    const area = (event.currentTarget as Element).getBoundingClientRect();
    const [x, y] = [(event.clientX - area.left) / area.width, (event.clientY - area.top) / area.height];
    return inside({ column: left + Math.floor(x * width), row: top - Math.floor(y * height) });
  }
  function finish(box: Box): void {
    const [first, end, low, high] = edgesOf(box);
    const limits = [low > bottom && `duration_ms>=${msAt(low)}`, high <= top && `duration_ms<${msAt(high)}`];
    onSelect?.([`time>='${timeAt(first)}'`, `time<'${timeAt(end)}'`, ...limits].filter(Boolean).join(" and "));
    setDrawing(undefined);
    setHovered(undefined);
  }
  function onKeyDown(event: KeyboardEvent): void {
    const [move, corner] = [MOVES[event.key], { column: right, row: top }];
    const { from, to } = drawing ?? { from: corner, to: corner };
    if (move && onSelect) {
      const next = inside({ column: to.column + move[0], row: to.row + move[1] });
      setDrawing({ from: event.shiftKey ? from : next, to: next });
    } else if (event.key === "Enter" && drawing) finish(drawing);
    else if (event.key === "Escape") setDrawing(undefined);
    else return;
    event.preventDefault();
  }

  const box = drawing ?? boxOf(select, stepMs);
  const edges = box && edgesOf(box);
  const told = drawing ?? (hovered && { from: hovered, to: hovered });
  const describe = ([first, end, low, high]: number[] = []): string => {
    const within = cells.filter(
      ({ column, row }) => column >= Number(first) && column < Number(end) && row >= Number(low) && row < Number(high),
    );
    const [count, errors] = (["count", "errors"] as const).map((name) =>
      within.reduce((sum, cell) => sum + cell[name], 0),
    );
    return `${shownTime(Number(first))} to ${shownTime(Number(end))} UTC, ${shownMs(msAt(Number(low)))} to ${shownMs(msAt(Number(high)))}: ${counted(count ?? 0, "request")}, ${grouped(errors ?? 0)} failed`;
  };
  const ticks = (count: number): number[] => Array.from({ length: count + 1 }, (_, i) => i / count);
  return (
    <figure id="heat">
      <figcaption>duration over time, UTC</figcaption>
      <div class="rows" aria-hidden="true">
        {ticks(4).map((part) => (
          <span key={part}>{shownMs(msAt(top + 1 - part * height))}</span>
        ))}
      </div>
      <div
        class="area"
        role="application"
        tabIndex={onSelect && 0}
        aria-label="Heat map of duration over time. Arrow keys move, with Shift they draw a box, and Enter explains it."
        onKeyDown={onKeyDown}
        onBlur={() => setDrawing(undefined)}
        onPointerDown={(event) => {
          if (event.button !== 0 || !onSelect) return;
          event.currentTarget.setPointerCapture(event.pointerId);
          setDrawing({ from: spotOf(event), to: spotOf(event) });
        }}
        onPointerMove={(event) =>
          drawing && event.buttons ? setDrawing({ from: drawing.from, to: spotOf(event) }) : setHovered(spotOf(event))
        }
        onPointerUp={(event) => drawing && finish({ from: drawing.from, to: spotOf(event) })}
        onPointerCancel={() => setDrawing(undefined)}
        onPointerLeave={() => setHovered(undefined)}
      >
        <svg viewBox={`0 0 ${width} ${height}`} preserveAspectRatio="none" aria-hidden="true">
          {cells.map(({ column, row, count, errors }) => (
            <rect
              key={`${column} ${row}`}
              class={errors >= count / 4 ? "failed" : undefined}
              x={column - left}
              y={top - row}
              width={1}
              height={1}
              opacity={0.22 + (0.78 * Math.log(1 + count)) / Math.log(1 + most)}
            />
          ))}
          {edges && (
            <rect
              class="box"
              x={edges[0] - left}
              y={top + 1 - edges[3]}
              width={edges[1] - edges[0]}
              height={edges[3] - edges[2]}
            />
          )}
        </svg>
      </div>
      <div class="columns" aria-hidden="true">
        {ticks(4).map((part) => (
          <span key={part}>{shownTime(left + part * width)}</span>
        ))}
      </div>
      <p class="note" aria-live="polite">
        {told
          ? describe(edgesOf(told))
          : `${onSelect ? "Drag a box to keep those requests, and see what sets them apart. " : ""}Red: a quarter or more failed.`}
      </p>
    </figure>
  );
}
