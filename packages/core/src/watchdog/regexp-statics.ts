// Each match of a regular expression sets `RegExp.$1` and its kin for the whole realm. They cannot be assigned, so
// they are put back by a match that gives the same values.

/** V8 takes stack for each character of a counted repetition. */
const MAX_REPEAT = 1_000_000;
const GROUPS = ["$1", "$2", "$3", "$4", "$5", "$6", "$7", "$8", "$9", "lastParen"] as const;

let restores = 0;

/** Returns the function that puts the present values back, or `undefined` if the last match is too long for that. */
export function saveRegExpStatics(): (() => void) | undefined {
  const { input, leftContext: left, lastMatch: match, rightContext: right } = RegExp;
  const [start, end] = [left.length, left.length + match.length];
  // `input` can be assigned, but is nearly always the text that was searched, which then needs no copy.
  const isInput = input.slice(0, start) === left && input.slice(start, end) === match && input.slice(end) === right;
  const text = isInput ? input : left + match + right;
  const groups = GROUPS.map((name) => {
    const group = RegExp[name];
    // A group in a lookahead or a lookbehind lies outside the match.
    const inside = match.indexOf(group);
    const places = inside < 0 ? [text.indexOf(group, start), text.lastIndexOf(group, start)] : [start + inside];
    const [offset = 0] = places
      .filter((place) => place >= 0)
      .map((place) => place - start)
      .sort((a, b) => Math.abs(a) - Math.abs(b));
    return { offset, length: group.length };
  });
  if (match.length > MAX_REPEAT || groups.some(({ offset, length }) => Math.abs(offset) + length > MAX_REPEAT))
    return undefined;
  const captures = groups.map(({ offset, length }) =>
    offset < 0 ? `(?<=(?=([^]{${length}}))[^]{${-offset}})` : `(?=[^]{${offset}}([^]{${length}}))`,
  );
  return () => {
    // The last alternative never matches, and makes the source new each time. V8 would otherwise run cached machine
    // code, which leaves the shared backtracking stack moved. Node 22 crashes on that, if the probe has
    // interrupted the very start of another match.
    const same = new RegExp(`${captures.join("")}[^]{${match.length}}|(?!)${restores++}`, "y");
    same.lastIndex = start;
    same.exec(text);
    RegExp.input = input;
  };
}
