import { plainText } from "@canonlog/core";
import { type FunctionComponent, render, type VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { Addresses, VIEWS, type ViewName } from "../src/components/links.tsx";
import { Moment, useStatus } from "./ui/ask.ts";
import { Compare } from "./ui/compare.tsx";
import { useView } from "./ui/navigation.ts";
import { Overview } from "./ui/overview.tsx";
import { RequestPage } from "./ui/request.tsx";
import { RequestList } from "./ui/request-list.tsx";
import { SearchBox } from "./ui/search-box.tsx";
import { Notes, Problem, type ViewProps } from "./ui/states.tsx";
import { TABLE_VIEWS } from "./ui/table-views.tsx";
import { TimeControl } from "./ui/time-control.tsx";
import { addressOf, changed, isOneRequest, type View, viewAfter } from "./ui/view.ts";

const STATES = { loading: "reading the files", live: "live", ended: "the input has ended" };
const PAGES: Record<ViewName, FunctionComponent<ViewProps>> = {
  overview: Overview,
  requests: RequestList,
  compare: Compare,
  ...TABLE_VIEWS,
};

function Tabs({ view }: { view: View }): VNode {
  return (
    <nav id="tabs" class="tabs" aria-label="Views">
      {Object.entries(VIEWS).map(([name, title]) => (
        <a
          key={name}
          class="tab"
          href={addressOf(changed(view, { view: name as ViewName, sort: undefined }))}
          aria-current={name === view.view && !isOneRequest(view) ? "page" : undefined}
        >
          {title}
        </a>
      ))}
    </nav>
  );
}

function Content(props: ViewProps): VNode {
  const { view, status } = props;
  const Page = PAGES[view.view];
  if (status.state === "loading") return <p class="empty">Reading the files…</p>;
  if (isOneRequest(view)) return <RequestPage {...props} />;
  return (
    <>
      <h2 id="title" class="unseen" tabIndex={-1}>
        {VIEWS[view.view]}
      </h2>
      <Page {...props} />
    </>
  );
}

function App(): VNode {
  const [view, { status, error }] = [useView(), useStatus()];
  const [pausedAt, setPausedAt] = useState<string | undefined>(undefined);
  const isPaused = pausedAt !== undefined;
  useEffect(() => {
    document.title = `${isOneRequest(view) ? plainText(view.request ?? "Request") : VIEWS[view.view]} · canonlog`;
  }, [view]);
  const { where, select, since, until } = view;
  const range = (since ?? until) ? undefined : (view.range ?? status?.usualRange);
  const props = status && { view, status, scope: { where, select, range, since, until } };
  const about = status && (status.about.length > 3 ? `${status.about.length} files` : status.about.join(", "));
  const state = error ? "not connected" : isPaused ? "paused" : status && STATES[status.state];
  return (
    <Addresses.Provider value={(target) => addressOf(viewAfter(view, target))}>
      <Moment.Provider value={{ version: pausedAt ?? status?.version ?? "", isPaused }}>
        <header>
          <h1>canonlog</h1>
          <p class={state === "live" ? "note live" : "note"} id="state">
            {status && `${plainText(about)} · ${state}`}
          </p>
          {(status?.state === "live" || isPaused) && (
            <button id="pause" type="button" onClick={() => setPausedAt(isPaused ? undefined : status?.version)}>
              {isPaused ? "Resume" : "Pause"}
            </button>
          )}
          {props && <TimeControl {...props} />}
        </header>
        {props && <SearchBox {...props} />}
        {props && <Tabs view={view} />}
        <main id="main">
          <Problem error={error} />
          {status && <Notes notes={status.notes} />}
          {props && <Content {...props} />}
        </main>
      </Moment.Provider>
    </Addresses.Provider>
  );
}

render(<App />, document.getElementById("ui") as HTMLElement);
