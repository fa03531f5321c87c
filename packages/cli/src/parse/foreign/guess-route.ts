import { REDACTED } from "@canonlog/core";

const ID = [
  // A number or a date, a code such as ORD-17, and anything with a long number in it.
  /^\d+(?:[-_.:,]\d+)*$|^[A-Z]+[-_]\d+$|\d{4}/,
  // A UUID, a hash, or an ObjectId.
  /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$|^(?=.*\d)[\da-f]{7,}$|^[\da-f]{16,}$/i,
  // An e-mail address.
  /^[^@]+(?:@|%40)/,
  // Letters and digits that take turns, as in a ULID or in `cus_9s6XKzkNRiz8i3`.
  /\d[a-z]+\d+[a-z]+\d/i,
  /^(?=.*\d[A-Za-z])(?=.*[a-z][A-Z\d]{2})(?=.*[A-Z])[\w-]{12,}$/,
];
const FILE = /^(.+)(\.[a-z][a-z\d]{1,4})$/;
const LONGEST_WORD = 200;

const isId = (text: string): boolean =>
  text.length > LONGEST_WORD || text.includes(REDACTED) || ID.some((pattern) => pattern.test(text));

/** The path with `:id` for each segment that looks like one. A name or a slug cannot be told from a fixed word, and stays. */
export function guessRoute(path: string): string {
  return path.replace(/[^/]+/g, (segment) => {
    const [, stem = segment, extension = ""] = (!/@|%40/.test(segment) && FILE.exec(segment)) || [];
    return isId(stem) ? `:id${extension}` : segment;
  });
}
