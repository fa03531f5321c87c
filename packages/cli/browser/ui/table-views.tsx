// The views that are the tables of one answer.
import type { FunctionComponent, VNode } from "preact";
import { DatabaseTables, UpstreamTables } from "../../src/components/calls.tsx";
import { ErrorTable } from "../../src/components/errors.tsx";
import { RouteTable } from "../../src/components/routes.tsx";
import { StallTable } from "../../src/components/stalls.tsx";
import type { Answers } from "../../src/ui/answers.ts";
import { useAnswer } from "./ask.ts";
import { Command, Empty, flagged, Notes, Problem, type ViewProps } from "./states.tsx";
import { queryOf } from "./view.ts";

type Name = "routes" | "errors" | "database" | "upstreams" | "stalls";

/** `command` gives the same answer, if one does. */
function viewOf<Own extends Name>(
  name: Own,
  Tables: (answer: Answers[Own]) => VNode,
  command?: string,
): FunctionComponent<ViewProps> {
  return (props) => {
    const { data, error, isStale } = useAnswer(name, queryOf(props.scope));
    if (error) return <Problem error={error} />;
    if (!data) return <p class="empty">Reading…</p>;
    return (
      <div aria-busy={isStale}>
        <Notes notes={data.hints} />
        {data.isEmpty ? <Empty {...props} about={data} /> : Tables(data)}
        {command && <Command words={[command, ...data.args, ...flagged("--where", props.view.select)]} />}
      </div>
    );
  };
}

export const TABLE_VIEWS: Record<Name, FunctionComponent<ViewProps>> = {
  routes: viewOf("routes", RouteTable, "stats"),
  errors: viewOf("errors", ErrorTable),
  database: viewOf("database", DatabaseTables),
  upstreams: viewOf("upstreams", UpstreamTables),
  stalls: viewOf("stalls", StallTable),
};
