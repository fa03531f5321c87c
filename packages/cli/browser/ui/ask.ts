import { useEffect, useRef, useState } from "preact/hooks";
import type { Answers } from "../../src/ui/answers.ts";
import { TOKEN } from "./view.ts";

export interface Asked<Answer> {
  data?: Answer;
  error?: string;
  /** Whether `data` answers an earlier question. */
  isStale: boolean;
}

async function ask<Name extends keyof Answers>(name: Name, query: string): Promise<Answers[Name]> {
  const response = await fetch(`/api/${name}?${query}`, { headers: { authorization: `Bearer ${TOKEN}` } }).catch(() => {
    throw new Error("canonlog ui is not running any more. Start it again, and open the address that it prints.");
  });
  const body = await response.json();
  if (!response.ok) throw new Error(body.error);
  return body;
}

/** Asks anew when the question or the version changes, but only once the last answer is in. */
export function useAnswer<Name extends keyof Answers>(
  name: Name,
  query: string,
  version: unknown,
): Asked<Answers[Name]> {
  const [state, setState] = useState<{ query?: string; version?: unknown; data?: Answers[Name]; error?: string }>({});
  const isAsking = useRef(false);
  useEffect(() => {
    if (isAsking.current || (state.query === query && state.version === version)) return;
    isAsking.current = true;
    const settle = (result: object): void => {
      isAsking.current = false;
      setState({ query, version, data: state.data, ...result });
    };
    ask(name, query).then(
      (data) => settle({ data }),
      (error: Error) => settle({ error: error.message }),
    );
  }, [query, version, state]);
  return {
    data: state.data,
    error: state.query === query ? state.error : undefined,
    isStale: state.query !== query || state.error !== undefined,
  };
}

/** A number that grows at this pace while the page can be seen. */
export function useBeat(ms: number): number {
  const [beat, setBeat] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => document.hidden || setBeat((count) => count + 1), ms);
    return () => clearInterval(timer);
  }, [ms]);
  return beat;
}
