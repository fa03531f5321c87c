import { clearTimeout, setTimeout } from "../host/timers.ts";

/** Waits for `work`, but no longer than `ms`. The timer keeps the process alive meanwhile. */
export async function withTimeout(work: Promise<unknown>, ms: number): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const expired = new Promise((resolve) => {
    timer = setTimeout(resolve, ms);
  });
  await Promise.race([work, expired]);
  clearTimeout(timer);
}
