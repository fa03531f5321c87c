import { Failure } from "../failure.ts";
import { inflate, untar, unzip, unzstd } from "./archives.ts";
import { type Bytes, peek, type Warn } from "./bytes.ts";
import { csvToLines, tableAt } from "./csv.ts";
import { documentToLines, isDocument } from "./json-document.ts";

const OTHER_ARCHIVES: [magic: string, name: string, command: string][] = [
  ["fd377a58", "xz", "xz -dc"],
  ["425a68", "bzip2", "bzip2 -dc"],
  ["377abcaf", "7z", "7z x -so"],
  ["04224d18", "lz4", "lz4 -dc"],
];
const TAR_MAGIC_END = 262;
const SNIFF_BYTES = 1 << 16;
const MAX_NESTING = 6;
// What macOS puts beside each file that it packs.
const SIDECAR = /(?:^|\/)(?:__MACOSX\/|\._|\.DS_Store$)/;

/** By the byte-order mark, or else by the zero half of the first two characters. */
function utf16Of([a, b, c, d]: Buffer): string | undefined {
  if ((a === 0xff && b === 0xfe) || (a && b === 0 && c && d === 0)) return "utf-16le";
  if ((a === 0xfe && b === 0xff) || (a === 0 && b && c === 0 && d)) return "utf-16be";
  return undefined;
}

async function* toUtf8(bytes: Bytes, encoding: string): Bytes {
  const decoder = new TextDecoder(encoding);
  for await (const chunk of bytes) yield Buffer.from(decoder.decode(chunk, { stream: true }));
  yield Buffer.from(decoder.decode());
}

/** One line is enough, so that a live pipe is not kept waiting, unless it may be the first of a document. */
function isEnoughText(head: Buffer): boolean {
  if (head.length >= SNIFF_BYTES) return true;
  const text = head.toString();
  return text.includes("\n") && !/^\s*[[{]\s*$/.test(text);
}

/** Whether a file that starts so has plain lines, to which more can be added. */
export function isPlainLog(head: Buffer): boolean {
  const start = head.toString();
  return !head.includes(0) && !head.includes(0x1f) && !isDocument(start) && !tableAt(start);
}

/** Text with one record a line. */
async function asLines(text: Bytes, warn: Warn): Promise<Bytes> {
  const [head, bytes] = await peek(text, isEnoughText);
  const start = new TextDecoder().decode(head.subarray(0, SNIFF_BYTES));
  if (isDocument(start)) return documentToLines(bytes, warn);
  const table = tableAt(start);
  return table ? csvToLines(bytes, table, warn) : bytes;
}

/** The files in a file, each as lines of UTF-8, whatever its first bytes say that it is. */
export async function* decode(name: string, raw: Bytes, warn: Warn, nesting = 0): AsyncIterable<Bytes> {
  if (nesting > MAX_NESTING) throw new Failure(`${name} has archives inside archives, over ${MAX_NESTING} deep`);
  const [head, bytes] = await peek(raw, (start) => start.length >= TAR_MAGIC_END || start.includes("\n"));
  const hex = head.toString("hex", 0, 4);
  const [, other, command] = OTHER_ARCHIVES.find(([magic]) => hex.startsWith(magic)) ?? [];
  if (other) throw new Failure(`${name} is a ${other} archive. Unpack it into a pipe: ${command} FILE | canonlog …`);
  if (hex.startsWith("1f8b")) return yield* decode(name, inflate(bytes, "gzip", warn), warn, nesting + 1);
  if (hex === "28b52ffd") return yield* decode(name, unzstd(bytes, warn), warn, nesting + 1);
  const unpack = hex === "504b0304" ? unzip : head.toString("latin1", 257, TAR_MAGIC_END) === "ustar" && untar;
  if (!unpack) {
    const encoding = utf16Of(head);
    return yield await asLines(encoding ? toUtf8(bytes, encoding) : bytes, warn);
  }
  for await (const member of unpack(bytes, warn)) {
    if (SIDECAR.test(member.name)) for await (const _ of member.bytes);
    else yield* decode(`${member.name} in ${name}`, member.bytes, warn, nesting + 1);
  }
}
