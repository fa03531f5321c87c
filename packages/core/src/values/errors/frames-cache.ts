import { copyText } from "../copy-text.ts";
import { TextCache } from "../text-cache.ts";

const LONGEST = 8192;
const KEY_LENGTH = 64;

/** What has been worked out from the frames of stacks. A map would hash all of each, so they are found by a part, and then compared. */
export class FramesCache<Value> {
  private readonly known = new TextCache<{ frames: string; value: Value }>({ most: 256, longest: 2 * KEY_LENGTH });

  of(frames: string, work: (frames: string) => Value): Value {
    if (frames.length > LONGEST) return work(frames);
    // The end of the top frame has its file and line.
    const end = frames.indexOf("\n", 1) + 1 || frames.length;
    const key = frames.length + frames.slice(Math.max(end - KEY_LENGTH, 0), end);
    const known = this.known.get(key);
    return (known?.frames === frames ? known : this.known.keep(key, { frames: copyText(frames), value: work(frames) }))
      .value;
  }
}
