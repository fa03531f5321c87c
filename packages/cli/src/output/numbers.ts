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
