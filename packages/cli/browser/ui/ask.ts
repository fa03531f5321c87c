import { type Context, createContext } from "preact";
import { useContext, useEffect, useRef, useState } from "preact/hooks";
import type { Answers } from "../../src/ui/answers.ts";
import { TOKEN } from "./view.ts";

export interface Asked<Answer> {
  data?: Answer | undefined;
  error?: string | undefined;
  /** Whether `data` answers an earlier question. */
  isStale: boolean;
  /** Of the lines that it is about. */
  version?: string | undefined;
}

/** The lines that the page shows. Every question names them, so all its parts are of one moment. */
export const Moment: Context<{ version: string; isPaused: boolean }> = createContext({
  version: "",
  isPaused: false as boolean,
});

/** The question itself is wrong, so asking again is no use. */
class Refusal extends Error {}

export async function ask<Name extends keyof Answers>(
  name: Name,
  query: string,
  signal: AbortSignal | null = null,
): Promise<Answers[Name]> {
  const headers = { authorization: `Bearer ${TOKEN}` };
  const response = await fetch(`/api/${name}?${query}`, { headers, signal }).catch(() => {
    throw new Error("canonlog ui is not running any more. Start it again, and open the address that it prints.");
  });
  const body = await response.json();
  if (!response.ok) throw new (response.status === 400 ? Refusal : Error)(body.error);
  return body;
}

interface Kept {
  version: string | undefined;
  data?: unknown;
  error?: string;
  /** It is not asked again before this time. */
  restsUntil: number;
}

const MOST_KEPT = 80;
const RETRY_MS = 2000;
/** So that Back shows its page at once. */
const kept = new Map<string, Kept>();

function keep(key: string, answer: Kept): void {
  kept.delete(key);
  kept.set(key, answer);
  if (kept.size > MOST_KEPT) kept.delete(kept.keys().next().value as string);
}

interface Pace {
  /** Whether newer lines are to wait. */
  isHeld?(): boolean;
  /** The rest after an answer that took this long. */
  restAfter?(ms: number): number;
  /** The lines to ask about, in place of the newest. */
  version?: string | undefined;
}

/** Asks when the question changes, and again as new lines come. A question that is left is withdrawn. */
export function useAnswer<Name extends keyof Answers>(
  name: Name,
  query: string,
  pace: Pace = {},
): Asked<Answers[Name]> {
  const { version: newest, isPaused } = useContext(Moment);
  const [version, isFixed] = [(!isPaused && pace.version) || newest, isPaused || pace.version !== undefined];
  const [key, [, setRound]] = [`${name}?${query}`, useState(0)];
  const asking = useRef<{ key: string; version: string; stop: AbortController } | undefined>(undefined);
  const last = useRef<unknown>(undefined);
  useEffect(() => {
    const [under, known] = [asking.current, kept.get(key)];
    if (under?.key === key && (!isFixed || under.version === version)) return;
    under?.stop.abort();
    asking.current = undefined;
    const mayWait = known && (!isFixed || known.version === undefined);
    if (known?.version === version || (mayWait && (Date.now() < known.restsUntil || pace.isHeld?.()))) return;
    const [stop, began] = [new AbortController(), Date.now()];
    asking.current = { key, version, stop };
    const settle = (answer: Kept): void => {
      if (stop.signal.aborted) return;
      asking.current = undefined;
      keep(key, answer);
      setRound((round) => round + 1);
    };
    ask(name, `${query}&version=${encodeURIComponent(version)}`, stop.signal).then(
      (data) => settle({ version, data, restsUntil: Date.now() + (pace.restAfter ?? Number)(Date.now() - began) }),
      (error: Error) =>
        settle({
          version: error instanceof Refusal ? version : undefined,
          error: error.message,
          restsUntil: Date.now() + RETRY_MS,
        }),
    );
  });
  useEffect(() => () => asking.current?.stop.abort(), []);
  const known = kept.get(key);
  const isRight = known?.data !== undefined && (!isFixed || known.version === version);
  if (isRight) last.current = known.data;
  return { data: last.current as Answers[Name], error: known?.error, isStale: !isRight, version: known?.version };
}

const POLL_MS = 300;

/** Asked again and again while the page can be seen. */
export function useStatus(): { status?: Answers["status"]; error?: string } {
  const [state, setState] = useState<ReturnType<typeof useStatus>>({});
  useEffect(() => {
    async function poll(isFirst: boolean): Promise<void> {
      if (isFirst || !document.hidden)
        await ask("status", "").then(
          (status) => setState({ status }),
          (error: Error) => setState((before) => ({ ...before, error: error.message })),
        );
      setTimeout(poll, POLL_MS, false);
    }
    void poll(true);
  }, []);
  return state;
}
