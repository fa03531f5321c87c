// Docker's json-file driver and Kubernetes' runtimes wrap each line, and split one over 16 KiB into fragments.

export const MAX_LINE_BYTES: number = 16 * 1024 * 1024;

export interface Fragment {
  stream: string;
  text: string;
  last: boolean;
}

const CRI = /^\d{4}-\S+ (stdout|stderr) ([PF])(?::\S*)?(?: |$)/;
const DOCKER = /^\s*\{\s*(?:"(?:log|stream)"\s*:|.{0,200}"stream":"std.{0,99}"log":)/;

function isWhole(text: string): boolean {
  try {
    return text.endsWith("}") && JSON.parse(text) !== null;
  } catch {
    return false;
  }
}

export function fragmentOf(line: string): Fragment | undefined {
  const cri = CRI.exec(line);
  if (cri) return { stream: cri[1] as string, text: line.slice(cri[0].length), last: cri[2] === "F" };
  if (!DOCKER.test(line)) return undefined;
  try {
    const { log, stream, time: _time, attrs: _attrs, ...added } = JSON.parse(line);
    if (typeof log !== "string" || (stream !== "stdout" && stream !== "stderr")) return undefined;
    if (log.endsWith("\n")) return { stream, text: log.slice(0, log.endsWith("\r\n") ? -2 : -1), last: true };
    // A shipper takes the newline off, and marks fragments in its own way.
    const isPartial = (added.logtag ?? added._p) === "P" || (added.partial_message && added.partial_last !== "true");
    return { stream, text: log, last: !isPartial && (Object.keys(added).length > 0 || isWhole(log)) };
  } catch {
    return undefined;
  }
}

/** Whether these lines stop in the middle of a split line, on either stream. */
export function endsInFragment(parts: Buffer[]): boolean {
  const tail: Buffer[] = [];
  // Room for a fragment whose every byte is escaped.
  for (let i = parts.length - 1, room = 1 << 17; i >= 0 && room > 0; i--) {
    tail.unshift((parts[i] as Buffer).subarray(-room));
    room -= (tail[0] as Buffer).length;
  }
  const bytes = Buffer.concat(tail);
  if (!bytes.includes("stdout") && !bytes.includes("stderr")) return false;
  const ended = new Map<string, boolean>();
  for (const fragment of bytes.toString().split(/\r?\n/).map(fragmentOf))
    if (fragment) ended.set(fragment.stream, fragment.last);
  return [...ended.values()].includes(false);
}
