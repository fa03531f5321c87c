import { appendFileSync, closeSync, openSync, readSync, rmSync } from "node:fs";
import { join } from "node:path";

const FILE_BYTES = 8 << 20;

/** The input as it came, on disk, so that one request can be shown with all that it has. */
export class RawBlocks {
  private readonly folder: string;
  private readonly places = new Map<number, { file: number; at: number; size: number }>();
  private file = 0;
  private firstFile = 0;
  private size = 0;

  constructor(folder: string) {
    this.folder = folder;
  }

  private pathOf(file: number): string {
    return join(this.folder, `${file}.raw`);
  }

  add(tag: number, block: Uint8Array): void {
    if (this.size >= FILE_BYTES) [this.file, this.size] = [this.file + 1, 0];
    appendFileSync(this.pathOf(this.file), block);
    this.places.set(tag, { file: this.file, at: this.size, size: block.length });
    this.size += block.length;
  }

  get(tag: number): Uint8Array {
    const { file = 0, at = 0, size = 0 } = this.places.get(tag) ?? {};
    if (size === 0) return new Uint8Array();
    const [fd, block] = [openSync(this.pathOf(file), "r"), Buffer.alloc(size)];
    readSync(fd, block, 0, size, at);
    closeSync(fd);
    return block;
  }

  dropBefore(tag: number): void {
    for (const old of this.places.keys()) if (old < tag) this.places.delete(old);
    const [oldest] = this.places.values();
    for (; this.firstFile < (oldest?.file ?? this.file); this.firstFile++) rmSync(this.pathOf(this.firstFile));
  }
}
