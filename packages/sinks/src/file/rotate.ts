import { close, existsSync, mkdirSync, openSync, renameSync, rmSync, statSync, unlinkSync } from "node:fs";

// A rotation takes milliseconds. A lock this old was left by a process that died in one.
const STALE_LOCK_MS = 1000;

/** Runs `work` unless another process has the file's lock. Returns whether it did. */
export function underLock(path: string, work: () => void): boolean {
  const lock = `${path}.lock`;
  const remove = (): void => rmSync(lock, { recursive: true, force: true });
  const since = statSync(lock, { throwIfNoEntry: false })?.mtimeMs;
  if (since !== undefined && Math.abs(Date.now() - since) > STALE_LOCK_MS) remove();
  try {
    mkdirSync(lock);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EEXIST") return false;
    throw error;
  }
  try {
    work();
  } finally {
    remove();
  }
  return true;
}

function discard(path: string): void {
  // Freeing a large file is slow. Held open, it is freed by the `close`, which runs off the event loop.
  const fd = openSync(path, "r");
  try {
    // Windows renames nothing over a file that is open, and may keep a deleted one's name until it is closed.
    const aside = `${path}.${process.pid}-${Date.now()}.deleted`;
    renameSync(path, aside);
    unlinkSync(aside);
  } finally {
    close(fd, () => {});
  }
}

/** Moves `app.log` to `app.log.1`, that to `app.log.2`, and so on, and deletes what is past `keep`. */
export function shiftFiles(path: string, keep: number): void {
  const numbered = (n: number): string => (n === 0 ? path : `${path}.${n}`);
  let free = 0;
  while (free < keep && existsSync(numbered(free))) free++;
  if (existsSync(numbered(free))) discard(numbered(free));
  for (let n = free; n > 0; n--) renameSync(numbered(n - 1), numbered(n));
}
