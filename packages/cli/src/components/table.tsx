import { plainText } from "@canonlog/core";
import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { counted, grouped } from "../output/numbers.ts";

export interface Column<Row> {
  title: string;
  /** What it is sorted by. */
  value(row: Row): string | number | null | undefined;
  /** Makes it a column of numbers. */
  number?(value: number): string;
  cell?(row: Row): ComponentChildren;
  /** Long text, which gets the room. On a phone it has a row of its own. */
  isWide?: boolean;
  /** Draws each number's share of the greatest behind it. */
  hasBar?: boolean;
}

/** A column's index. */
export interface Order {
  by: number;
  descending: boolean;
}

interface Props<Row> {
  id: string;
  columns: Column<Row>[];
  rows: Row[];
  /** The same for a row from one refresh to the next. */
  keyOf(row: Row): string;
  whenEmpty: ComponentChildren;
  /** How many rows were left out. */
  more?: number;
}

export const decimal = (value: number): string => grouped(value, 1);
export const whole = (value: number): string => grouped(value);

/** Numbers sort from the largest, text from A, and the other way on a second click. */
function orderAfter<Row>({ by, descending }: Order, column: Column<Row>, i: number): Order {
  return { by: i, descending: i === by ? !descending : Boolean(column.number) };
}

function Cell<Row>({ column, row, most }: { column: Column<Row>; row: Row; most: number }): VNode {
  const [{ title, number, isWide, hasBar }, given] = [column, column.value(row)];
  const plain = number ? (typeof given === "number" ? number(given) : "–") : plainText(given ?? "");
  return (
    <td
      class={[number && "number", isWide && "wide", hasBar && "barred", number && !given && "none"]
        .filter(Boolean)
        .join(" ")}
      data-title={title}
      style={hasBar ? { "--share": `${(100 * Number(given ?? 0)) / (most || 1)}%` } : undefined}
    >
      {column.cell?.(row) ?? plain}
    </td>
  );
}

/** Rows that come in their order. `canSort` says which headings can change it. */
export function OrderedTable<Row>(
  props: Props<Row> & { order: Order; canSort(i: number): boolean; onOrder(order: Order): void },
): VNode {
  const { id, columns, rows, keyOf, whenEmpty, more = 0, order, canSort, onOrder } = props;
  if (rows.length === 0) return <p class="note">{whenEmpty}</p>;
  const most = columns.map(({ hasBar, value }) =>
    hasBar ? rows.reduce((top, row) => Math.max(top, Number(value(row) ?? 0)), 0) : 0,
  );
  return (
    <div class="table">
      <table id={id}>
        <thead>
          <tr>
            {columns.map((column, i) => (
              <th
                key={column.title}
                scope="col"
                class={column.number ? "number" : "text"}
                aria-sort={i !== order.by ? undefined : order.descending ? "descending" : "ascending"}
              >
                {canSort(i) ? (
                  <button type="button" onClick={() => onOrder(orderAfter(order, column, i))}>
                    {column.title}
                  </button>
                ) : (
                  <span>{column.title}</span>
                )}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows.map((row) => (
            <tr key={keyOf(row)} data-row={keyOf(row)}>
              {columns.map((column, i) => (
                <Cell key={column.title} column={column} row={row} most={most[i] as number} />
              ))}
            </tr>
          ))}
        </tbody>
      </table>
      {more > 0 && <p class="note">And {counted(more, "smaller row")}. A filter brings those up.</p>}
    </div>
  );
}

/** A table that its headings sort. It starts from the largest of the column that has a bar. Rows past `firstRows` are shown on demand. */
export function Table<Row>(props: Props<Row> & { firstRows?: number }): VNode {
  const { columns, rows, firstRows = Infinity } = props;
  const [isWhole, setWhole] = useState(false);
  const [order, setOrder] = useState({ by: columns.findIndex(({ hasBar }) => hasBar), descending: true });
  const { value, number } = columns[order.by] as Column<Row>;
  const compare = (a: Row, b: Row): number =>
    number
      ? Number(value(a) ?? -1) - Number(value(b) ?? -1)
      : String(value(a) ?? "").localeCompare(String(value(b) ?? ""));
  const sorted = rows.toSorted((a, b) => compare(a, b) * (order.descending ? -1 : 1));
  const isCut = !isWhole && rows.length > firstRows;
  return (
    <>
      <OrderedTable
        {...props}
        {...(isCut ? { rows: sorted.slice(0, firstRows), more: 0 } : { rows: sorted })}
        order={order}
        canSort={() => rows.length > 1}
        onOrder={setOrder}
      />
      {rows.length > firstRows && (
        <button type="button" class="unfold" onClick={() => setWhole(!isWhole)}>
          {isWhole ? "Show fewer" : `Show ${counted(rows.length - firstRows, "more row")}`}
        </button>
      )}
    </>
  );
}

export const andMore = (first: string, others: number): string => (others > 0 ? `${first} and ${others} more` : first);
