import { plainText } from "@canonlog/core";
import { render, type VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import { Addresses, Code } from "../src/components/links.tsx";
import type { Status } from "../src/ui/store.ts";
import { useAnswer, useBeat } from "./ui/ask.ts";
import { OverviewPage } from "./ui/overview.tsx";
import { RequestPage } from "./ui/request.tsx";
import { Notes, Problem } from "./ui/states.tsx";
import { addressOf, go, useView, type View, viewAfter } from "./ui/view.ts";

const POLL_MS = 300;
const STATES = { loading: "reading the files", live: "live", ended: "the input has ended" };

function Filters({ view }: { view: View }): VNode {
  const [text, setText] = useState("");
  const add = (event: Event): void => {
    event.preventDefault();
    if (text.trim()) go(addressOf(viewAfter(view, { filter: text.trim() })));
    setText("");
  };
  return (
    <form id="filters" onSubmit={add}>
      <input
        aria-label="Add a filter"
        placeholder="Filter, such as status=5xx or duration_ms > 500"
        spellcheck={false}
        value={text}
        onInput={(event) => setText(event.currentTarget.value)}
      />
      {view.where.map((condition) => (
        <a
          key={condition}
          class="chip"
          aria-label={plainText(`Remove the filter ${condition}`)}
          href={addressOf({ ...view, where: view.where.filter((other) => other !== condition) })}
        >
          <Code>{condition}</Code> ×
        </a>
      ))}
    </form>
  );
}

function App(): VNode {
  const view = useView();
  const { data, error } = useAnswer("status", "", useBeat(POLL_MS));
  const [isPaused, setPaused] = useState(false);
  const shown = useRef<Status | undefined>(undefined);
  if (!isPaused) shown.current = data;
  const status = shown.current;
  const about = status && (status.about.length > 3 ? `${status.about.length} files` : status.about.join(", "));
  return (
    <Addresses.Provider value={(target) => addressOf(viewAfter(view, target))}>
      <header>
        <h1>canonlog</h1>
        <p class="note" id="state">
          {status && `${plainText(about)} · ${error ? "not connected" : isPaused ? "paused" : STATES[status.state]}`}
        </p>
        {status?.state === "live" && (
          <button type="button" onClick={() => setPaused(!isPaused)}>
            {isPaused ? "Resume" : "Pause"}
          </button>
        )}
      </header>
      <main>
        <Problem error={error} />
        {status && <Notes notes={status.notes} />}
        {status && view.request === undefined && <Filters view={view} />}
        {status?.state === "loading" && <p class="empty">Reading the files…</p>}
        {status &&
          status.state !== "loading" &&
          (view.request === undefined ? (
            <OverviewPage view={view} status={status} />
          ) : (
            <RequestPage id={view.request} view={view} status={status} />
          ))}
      </main>
    </Addresses.Provider>
  );
}

render(<App />, document.getElementById("ui") as HTMLElement);
