/** POSIX keeps a write of up to this many bytes to a pipe in one piece, whoever else writes to it. */
export const PIPE_BUF: number = process.platform === "linux" ? 4096 : 512;

/** How long an ending process waits for a reader that takes nothing. */
export const EXIT_TIMEOUT_MS = 3000;
