// One box for a request's id, a trace, a word or a condition, and the filters that are in force.
import { plainText } from "@canonlog/core";
import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { Code } from "../../src/components/links.tsx";
import { grouped } from "../../src/output/numbers.ts";
import type { Suggestion } from "../../src/ui/suggestions.ts";
import { ask } from "./ask.ts";
import { go } from "./navigation.ts";
import { Problem, type ViewProps } from "./states.tsx";
import { addressOf, changed, isOneRequest, queryOf, type View, viewAfter } from "./view.ts";

const TYPING_MS = 120;

function useSuggestions(text: string, scope: ViewProps["scope"]): Suggestion[] {
  const [found, setFound] = useState({ text: "", suggestions: [] as Suggestion[] });
  useEffect(() => {
    if (text.trim() === "") return undefined;
    const stop = new AbortController();
    const timer = setTimeout(() => {
      ask("suggest", queryOf({ ...scope, text }), stop.signal).then(
        ({ suggestions }) => setFound({ text, suggestions }),
        // Whatever is wrong shows in the view itself.
        () => {},
      );
    }, TYPING_MS);
    return () => {
      clearTimeout(timer);
      stop.abort();
    };
  }, [text]);
  return found.text === text ? found.suggestions : [];
}

function Chips({ view, onEdit }: { view: View; onEdit(condition: string): void }): VNode {
  const chips = (["where", "select"] as const).flatMap((part) =>
    view[part].map((condition) => {
      const without = changed(view, { [part]: view[part].filter((other) => other !== condition) });
      const edit = (): void => {
        go(without);
        onEdit(condition);
      };
      return (
        <li key={part + condition} class={part === "select" ? "chip selected" : "chip"}>
          <button type="button" title={plainText(`Edit ${condition}`)} onClick={edit}>
            <Code>{condition}</Code>
          </button>
          <a href={addressOf(without)} aria-label={plainText(`Remove the filter ${condition}`)}>
            ×
          </a>
        </li>
      );
    }),
  );
  return <ul id="chips">{chips}</ul>;
}

export function SearchBox({ view, scope }: Omit<ViewProps, "status">): VNode {
  const [text, setText] = useState("");
  const [state, setState] = useState<{ isOpen?: boolean; active?: number; error?: string; isBusy?: boolean }>({});
  const input = useRef<HTMLInputElement | null>(null);
  // One request's page shows no filters, so none holds for what is looked for from there.
  const from = isOneRequest(view) ? { ...view, view: "requests" as const, where: [], select: [] } : view;
  const own = { ...scope, where: from.where, select: from.select };
  const suggestions = useSuggestions(state.isOpen ? text : "", own);

  function edit(given: string): void {
    setText(given);
    setState({ isOpen: true });
    input.current?.focus();
  }
  async function submit(given: string): Promise<void> {
    if (given.trim() === "") return;
    setText(given);
    setState({ isBusy: true });
    try {
      const found = await ask("find", queryOf({ ...own, text: given }));
      if ("request" in found) go(viewAfter(view, { request: { id: found.request, line: null } }));
      else if ("only" in found) go(viewAfter(view, { only: found.only, period: found.period }));
      else go(viewAfter(from, { view: from.view, sort: from.sort, filter: found.filter }));
      setText((now) => (now === given ? "" : now));
      setState({});
    } catch (error) {
      setState({ error: (error as Error).message });
    }
  }
  const choose = ({ text: whole, count }: Suggestion): void => (count === undefined ? edit(whole) : void submit(whole));
  function onKeyDown(event: KeyboardEvent): void {
    const [step, chosen] = [{ ArrowDown: 1, ArrowUp: -1 }[event.key], suggestions[state.active ?? -1]];
    if (step && suggestions.length > 0) {
      const active = ((state.active ?? (step > 0 ? -1 : 0)) + step + suggestions.length) % suggestions.length;
      setState({ isOpen: true, active });
    } else if (event.key === "Enter") chosen ? choose(chosen) : void submit(text);
    else if (event.key === "Escape") setState({});
    else return;
    event.preventDefault();
  }
  return (
    <search id="filters">
      <input
        id="search"
        ref={input}
        role="combobox"
        aria-label="Search or filter"
        aria-controls="suggestions"
        aria-expanded={suggestions.length > 0}
        aria-activedescendant={state.active === undefined ? undefined : `suggestion-${state.active}`}
        aria-invalid={state.error !== undefined}
        aria-busy={state.isBusy}
        placeholder="A request id, a trace id, a word, or a condition such as status=5xx"
        autocomplete="off"
        autocapitalize="none"
        enterkeyhint="search"
        spellcheck={false}
        value={text}
        onInput={(event) => edit(event.currentTarget.value)}
        onKeyDown={onKeyDown}
        onBlur={() => setState(({ isOpen: _, active: __, ...rest }) => rest)}
      />
      <div id="suggestions" role="listbox" aria-label="Suggestions">
        {suggestions.map((each, i) => (
          <div
            key={each.text}
            id={`suggestion-${i}`}
            class="suggestion"
            role="option"
            tabIndex={-1}
            aria-selected={i === state.active}
            onMouseDown={(event) => {
              event.preventDefault();
              choose(each);
            }}
          >
            <Code>{each.label}</Code> <span>{each.count === undefined ? "field" : grouped(each.count)}</span>
          </div>
        ))}
      </div>
      <Problem error={state.error} />
      {!isOneRequest(view) && <Chips view={view} onEdit={edit} />}
    </search>
  );
}
