import { statSync } from "node:fs";
import { type FileHandle, open, stat } from "node:fs/promises";
import { setTimeout as sleep } from "node:timers/promises";
import type { Bytes } from "./bytes.ts";
import { baseOf, findInputs, type Input, isArchive } from "./files.ts";

// Polled, since change events do not cross network file systems or many container mounts.
const POLL_MS = 100;
const RESCAN_MS = 500;
const MARK_BYTES = 256;

async function readAt(file: FileHandle, position: number, length: number): Promise<Buffer> {
  const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, position);
  return buffer.subarray(0, bytesRead);
}

/** A file's bytes as it grows, until it is truncated or another file that has data takes its name. */
export async function* untilRotated(path: string, from = 0): Bytes {
  const file = await open(path);
  try {
    const { ino } = await file.stat();
    let position = from;
    let mark: Buffer = Buffer.alloc(0);
    let replaced = false;
    for (;;) {
      // The last bytes are read again, since a truncated file may have grown past its old size by now.
      const read = await readAt(file, position - mark.length, mark.length + (1 << 16));
      if (!read.subarray(0, mark.length).equals(mark)) return;
      const fresh = read.subarray(mark.length);
      position += fresh.length;
      mark = Buffer.from(read.subarray(-MARK_BYTES));
      if (fresh.length > 0) yield fresh;
      else if (replaced) return;
      else {
        await sleep(POLL_MS);
        // The writer keeps to the old file until it learns of the new one.
        const named = await stat(path).catch(() => undefined);
        replaced = named !== undefined && named.ino !== ino && named.size > 0;
      }
    }
  } finally {
    await file.close();
  }
}

function identityOf({ path = "" }: Input): string {
  const stats = statSync(path, { throwIfNoEntry: false });
  return `${stats?.dev} ${stats?.ino} ${stats?.birthtimeMs}`;
}

/** Tells of each file that the arguments come to name, unless a rotation has made it. Returns the function that stops it. */
export function newFiles(args: string[], known: Input[], onNew: (input: Input) => void): () => void {
  const names = new Set(known.map(({ name }) => name));
  // A rotation gives a file that has been read another name, or a copy one with a count or a date.
  const identities = new Set(known.map(identityOf));
  const isRotated = (input: Input): boolean =>
    identities.has(identityOf(input)) || (isArchive(input) && names.has(baseOf(input.name)));
  const look = (argument: string): void => {
    try {
      for (const input of findInputs([argument])) {
        if (!names.has(input.name) && !isRotated(input)) onNew(input);
        names.add(input.name);
        identities.add(identityOf(input));
      }
    } catch {
      // Nothing matches just now.
    }
  };
  const timer = setInterval(() => args.filter((argument) => argument !== "-").forEach(look), RESCAN_MS).unref();
  return () => clearInterval(timer);
}
