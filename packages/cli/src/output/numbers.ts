// `toLocaleString` makes a format anew for each number.
const formats: Intl.NumberFormat[] = [];

/** With thousands separators, and the same in every locale. */
export function grouped(value: number, digits = 0): string {
  formats[digits] ??= new Intl.NumberFormat("en-US", { minimumFractionDigits: digits, maximumFractionDigits: digits });
  return formats[digits].format(value);
}

export function counted(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${Math.round(count) === 1 ? "" : "s"}`;
}

/** Never rounds some to none, or most to all. */
export function percent(share: number): string {
  if (share > 0 && share < 0.001) return "<0.1%";
  if (share > 0.999 && share < 1) return ">99.9%";
  const nearEnd = (share > 0 && share < 0.0995) || (share > 0.99 && share < 1);
  return `${Number((share * 100).toFixed(nearEnd ? 1 : 0))}%`;
}

/** With two digits, which is all that a median is worth. */
export function roughly(value: number): number {
  return Number(value.toPrecision(2));
}

export function timeText(ms: number): string {
  const [value, unit] = ms >= 120_000 ? [ms / 60_000, "min"] : ms >= 995 ? [ms / 1000, "s"] : [ms, "ms"];
  const shown = value >= 100 ? Math.round(value) : roughly(value);
  return `${shown >= 1000 ? grouped(shown) : shown} ${unit}`;
}
