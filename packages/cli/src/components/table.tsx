import { plainText } from "@canonlog/core";
import type { ComponentChildren, VNode } from "preact";
import { useState } from "preact/hooks";
import { grouped } from "../output/numbers.ts";

export interface Column<Row> {
  title: string;
  /** What it is sorted by. */
  value(row: Row): string | number | null | undefined;
  /** Makes it a column of numbers. */
  number?(value: number): string;
  cell?(row: Row): ComponentChildren;
}

interface Props<Row> {
  id: string;
  columns: Column<Row>[];
  rows: Row[];
  /** The column by which the rows come, from the largest. */
  sortedBy: number;
  whenEmpty: ComponentChildren;
}

export const decimal = (value: number): string => grouped(value, 1);
export const whole = (value: number): string => grouped(value);

/** A heading sorts it: numbers from the largest, text from A, and the other way on a second click. */
export function Table<Row>({ id, columns, rows, sortedBy, whenEmpty }: Props<Row>): VNode {
  const [{ by, descending }, setOrder] = useState({ by: sortedBy, descending: true });
  if (rows.length === 0) return <p class="note">{whenEmpty}</p>;
  const { value, number } = columns[by] as Column<Row>;
  const compare = (a: Row, b: Row): number =>
    number
      ? Number(value(a) ?? -1) - Number(value(b) ?? -1)
      : String(value(a) ?? "").localeCompare(String(value(b) ?? ""));
  const shown = (column: Column<Row>, row: Row): ComponentChildren => {
    const given = column.value(row);
    return (
      column.cell?.(row) ??
      (column.number ? (typeof given === "number" ? column.number(given) : "–") : plainText(given ?? ""))
    );
  };
  return (
    <div class="scroll">
      <table id={id}>
        <thead>
          <tr>
            {columns.map((column, i) => (
              <th
                key={column.title}
                scope="col"
                class={column.number ? "number" : "text"}
                aria-sort={i !== by ? "none" : descending ? "descending" : "ascending"}
              >
                <button
                  type="button"
                  onClick={() => setOrder({ by: i, descending: i === by ? !descending : Boolean(column.number) })}
                >
                  {column.title}
                </button>
              </th>
            ))}
          </tr>
        </thead>
        <tbody>
          {rows
            .toSorted((a, b) => compare(a, b) * (descending ? -1 : 1))
            .map((row) => (
              <tr
                key={JSON.stringify(
                  columns.filter((column, i) => i === 0 || !column.number).map((column) => column.value(row)),
                )}
              >
                {columns.map((column) => (
                  <td key={column.title} class={column.number && "number"}>
                    {shown(column, row)}
                  </td>
                ))}
              </tr>
            ))}
        </tbody>
      </table>
    </div>
  );
}
