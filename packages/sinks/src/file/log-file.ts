import { Buffer } from "node:buffer";
import {
  closeSync,
  constants,
  fchownSync,
  fstatSync,
  mkdirSync,
  openSync,
  readSync,
  statSync,
  writeSync,
} from "node:fs";
import { dirname } from "node:path";
import { shiftFiles, underLock } from "./rotate.ts";
import type { Schedule } from "./rotation-schedule.ts";

export interface Rotation {
  maxSize: number;
  schedule: Schedule | undefined;
  keep: number;
}

// Without `bigint`, a pipe's result would land in an array that Node's module loader reads again.
const BIGINT = { bigint: true, throwIfNoEntry: false } as const;
// Opened for reading too, a pipe would never say that its reader has left. A write that blocks would hold up the exit.
const AS_PIPE = constants.O_WRONLY | constants.O_APPEND | (constants.O_NONBLOCK ?? 0);
const NEWLINE = 10;
// No file can have such a path, whatever the state of the disk.
const WRONG_PATH = /^(?:EISDIR|ENOTDIR|EEXIST|ENAMETOOLONG|ERR_INVALID_ARG_VALUE)$/;

/** A file that is open for appending, as one of possibly several processes and logrotate see it. */
export class LogFile {
  readonly path: string;
  fd = -1;
  /** As of the last `look`. */
  size = 0;
  /** False for a pipe or a device, which have no size and are never rotated. */
  regular = true;
  private readonly rotation: Rotation;
  private inode = -1n;
  private dueAt = Infinity;

  constructor(path: string, rotation: Rotation) {
    this.path = path;
    this.rotation = rotation;
  }

  /** Opens the path for the first time. A disk that is full, read-only or forbidden is left to the first write. */
  start(): void {
    try {
      this.look();
    } catch (error) {
      if (WRONG_PATH.test((error as NodeJS.ErrnoException).code ?? "")) throw error;
    }
  }

  private open(): void {
    // First, because on a full disk it is the old file's blocks that make room.
    this.close();
    mkdirSync(dirname(this.path), { recursive: true });
    const found = statSync(this.path, BIGINT);
    this.fd = openSync(this.path, !found || found.isFile() ? "a+" : AS_PIPE, 0o640);
    const stat = fstatSync(this.fd, BIGINT);
    this.inode = stat.ino;
    this.regular = stat.isFile();
    this.size = this.regular ? Number(stat.size) : 0;
    // From the file's last write, so that a rotation which fell due while no process ran is made up for.
    this.plan(this.size > 0 ? Math.min(Number(stat.mtimeMs), Date.now()) : Date.now());
  }

  private plan(since: number): void {
    this.dueAt = this.rotation.schedule?.(since) ?? Infinity;
  }

  /** With what any process has appended since the last `look`. */
  private sizeNow(): number {
    return Number(fstatSync(this.fd, BIGINT).size);
  }

  /** Up to `length` bytes before `end`. */
  private tail(end: number, length: number): Buffer {
    const bytes = Buffer.allocUnsafe(Math.min(length, end));
    return bytes.subarray(0, readSync(this.fd, bytes, 0, bytes.length, end - bytes.length));
  }

  /** Ends the last line, if a crash or a full disk has cut it short. */
  endCutLine(): void {
    if (this.size === 0 || (this.tail(this.size, 1)[0] ?? NEWLINE) === NEWLINE) return;
    try {
      // Another process's append shows in the file page by page. This changes no owner, but waits for the file's lock in the kernel.
      fchownSync(this.fd, -1, -1);
    } catch {
      // Where that is refused, the worst is an empty line.
    }
    if (this.sizeNow() === this.size) this.size += writeSync(this.fd, "\n");
  }

  endsWith(data: Buffer): boolean {
    return this.tail(this.size, data.length).equals(data);
  }

  /** Whether the data is in the file past `from`. The size alone cannot tell, since other processes append too. */
  holds(data: Buffer, from: number): boolean {
    const size = this.sizeNow();
    return size - from >= data.length && this.tail(size, size - from).includes(data);
  }

  /** Follows the path, if something else has rotated or removed the file. */
  look(): void {
    const stat = this.fd < 0 ? undefined : statSync(this.path, BIGINT);
    if (stat?.ino !== this.inode) this.open();
    else if (this.regular) this.size = Number(stat.size);
  }

  private isDue(nextBytes: number): boolean {
    if (this.size === 0 && Date.now() >= this.dueAt) this.plan(Date.now());
    return this.size > 0 && (this.size + nextBytes > this.rotation.maxSize || Date.now() >= this.dueAt);
  }

  /**
   * Rotates if the next record calls for it, and returns how many bytes the file then has room for,
   * or `undefined` while another process is rotating.
   */
  prepare(nextBytes: number, onFailure: (error: unknown) => void): number | undefined {
    this.look();
    const rotate = (): void => {
      this.look();
      if (this.isDue(nextBytes)) shiftFiles(this.path, this.rotation.keep);
    };
    if (!this.isDue(nextBytes)) return this.rotation.maxSize - this.size;
    let room: number | undefined;
    try {
      if (!underLock(this.path, rotate)) return undefined;
    } catch (error) {
      // A file that grows too large is better than records that are lost.
      onFailure(error);
      room = Infinity;
    }
    this.look();
    return room ?? this.rotation.maxSize - this.size;
  }

  close(): void {
    if (this.fd >= 0) closeSync(this.fd);
    this.fd = -1;
  }
}
