import { type Level, nameOf, RANK, rankOf } from "@canonlog/core";

// The names of winston's own sets, and of syslog, that canonlog does not have.
const ALIASES = new Map<string, Level>([
  ["emerg", "emergency"],
  ["crit", "critical"],
  ["err", "error"],
  ["warning", "warn"],
  ["http", "debug"],
  ["verbose", "debug"],
  ["silly", "trace"],
]);

export function isOwnLevel(name: string): boolean {
  return rankOf(name) !== undefined && name !== "silent";
}

/** The level that another logger's name for one means, if that is known. */
export function levelNamed(given: string): Level | undefined {
  const name = given.toLowerCase();
  return isOwnLevel(name) ? (nameOf(rankOf(name) as number) as Level) : ALIASES.get(name);
}

/** In winston a lower number is more severe. A level of the app's own is as severe as the next known one below it. */
export function levelOfWinston(name: string, levels: Record<string, number> = {}): Level {
  const known = levelNamed(name);
  if (known || !Object.hasOwn(levels, name)) return known ?? "info";
  const own = levels[name] as number;
  const others = Object.entries(levels).flatMap(([other, number]) => {
    const level = levelNamed(other);
    return level ? { level, number } : [];
  });
  const [below] = others.filter(({ number }) => number >= own).sort((a, b) => a.number - b.number);
  return below?.level ?? (others.some(({ level }) => RANK[level] <= RANK.info) ? "debug" : "info");
}
