const LAST_WORDS_MS = 2000;

/** Ctrl-C reaches the app at the pipe's other end too, and its last lines tell what it cut off. */
export function stayForLastWords(): void {
  process.on("SIGINT", () => {
    if (process.exitCode) process.exit();
    process.exitCode = 130;
    setTimeout(() => process.exit(), LAST_WORDS_MS).unref();
  });
}
