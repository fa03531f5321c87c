// Personal data, which is masked only on request. A mask keeps what helps to tell one value from another.
import type { Json } from "../json.ts";

export const MASKS = ["email", "card", "ip"] as const;
export type Mask = (typeof MASKS)[number];

// The look-behind starts each run once, which keeps this linear.
const EMAIL =
  /(?<![\p{L}\d.+_%'-])(['.]*[\p{L}\d_])[\p{L}\d.+_%'-]*(@|%40)(?=[\p{L}\d-]+(?:\.[\p{L}\d-]+){0,8}\.\p{L}{2})/gu;
const DIGITS = /(?<![\w.])[2-6]\d{3}(?:\d{9,15}|([ -])\d{4,6}\1\d{4,5}(?:\1\d{4})?)(?!\w)/g;
const ADDRESS_KEY =
  /^(?:ips?|(?:client|remote|user|peer|source|real|xreal|cfconnecting|trueclient)ip|(?:ip|remote|client)addr(?:ess)?|(?:x?forwarded(?:for)?))$/;
const ADDRESS = /(?<![\w.:])(?:(?:::ffff:)?(\d{1,3}\.\d{1,3}\.\d{1,3})\.\d{1,3}|[\da-f]{0,4}(?::[\da-f]{0,4}){2,7})/gi;

function passesLuhn(digits: string): boolean {
  const doubled = [...digits].reverse().map((digit, i) => Number(digit) * (1 + (i % 2)));
  return doubled.reduce((sum, n) => sum + (n > 9 ? n - 9 : n), 0) % 10 === 0;
}

/** `jane@example.com` becomes `j***@example.com`. */
export function maskEmails(text: string): string {
  return text.includes("@") || text.includes("%40") ? text.replace(EMAIL, "$1***$2") : text;
}

/** A number that passes the cards' check keeps its last four digits. */
export function maskCards(text: string): string {
  return text.replace(DIGITS, (number) => {
    const digits = number.replace(/\D/g, "");
    return digits.length >= 13 && passesLuhn(digits) ? `****${digits.slice(-4)}` : number;
  });
}

/** Whether a key, in its compact form, names a client's address. */
export function isAddressKey(compact: string): boolean {
  return ADDRESS_KEY.test(compact);
}

/** Keeps the network, /24 or /48. The result is still an address, which a store with a schema insists on. */
function maskAddresses(text: string): string {
  return text.replace(ADDRESS, (address, network?: string) => {
    if (network) return `${network}.0`;
    const [head = "", tail = ""] = address.split("::");
    const [front, back] = [head ? head.split(":") : [], tail ? tail.split(":") : []];
    const groups = [...front, ...Array(Math.max(0, 8 - front.length - back.length)).fill("0"), ...back];
    return `${groups.slice(0, 3).join(":")}::`.replace(/(?:(?:^|:)0+)+::$/, "::");
  });
}

/** The same for a cleaned value: one address, a header of them, or a list. */
export function maskedValue(value: Json | undefined): Json | undefined {
  if (Array.isArray(value)) return value.map((item) => maskedValue(item) ?? null);
  return typeof value === "string" ? maskAddresses(value) : value;
}
