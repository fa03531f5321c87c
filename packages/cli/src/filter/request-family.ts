import type { Input } from "../input/files.ts";
import { readBlocks } from "../input/read.ts";
import { parseBlock } from "../parse/block.ts";
import type { Data } from "../parse/data.ts";

// A job's own records come before the line that names its parent, so a pipe's latest are kept to look back on.
const LOOK_BACK = 20_000;

/** A request, the units that it started and those that they started. */
export class RequestFamily {
  private readonly ids: Set<unknown>;
  private strangers: Data[] = [];

  constructor(id: string) {
    this.ids = new Set([id]);
  }

  private belongs({ request_id: id, parent_request_id: parent }: Data): boolean {
    if (!this.ids.has(id) && !this.ids.has(parent)) return false;
    if (id !== undefined) this.ids.add(id);
    return true;
  }

  /** Finds the members in whole files, which may be in any order. A pass finds at least one more generation. */
  async learnFrom(files: Input[]): Promise<void> {
    for (let searched = 0; searched < this.ids.size; ) {
      const wanted = [...this.ids].slice(searched).map(String);
      searched = this.ids.size;
      // Searching the bytes is far quicker than parsing them, if the id is one that no format escapes.
      const searchable = wanted.length < 20 && wanted.every((id) => /^[\w.:-]+$/.test(id));
      for (const file of files) {
        for await (const block of readBlocks(file, { quiet: true })) {
          if (block === "too long") continue;
          const bytes = Buffer.from(block.buffer, block.byteOffset, block.length);
          if (!searchable || wanted.some((id) => bytes.includes(id)))
            parseBlock(block, { record: (record) => void this.belongs(record) });
        }
      }
    }
  }

  /** The records that are now known to belong: this one, after any earlier ones that it links in. */
  admit(record: Data): Data[] {
    const known = this.ids.size;
    if (!this.belongs(record)) {
      if (record.request_id !== undefined && this.strangers.push(record) >= 2 * LOOK_BACK)
        this.strangers = this.strangers.slice(LOOK_BACK);
      return [];
    }
    if (this.ids.size === known) return [record];
    for (let size = known; size < this.ids.size; ) {
      size = this.ids.size;
      for (const stranger of this.strangers) this.belongs(stranger);
    }
    const earlier = this.strangers.filter((stranger) => this.belongs(stranger));
    this.strangers = this.strangers.filter((stranger) => !this.belongs(stranger));
    return [...earlier, record];
  }
}
