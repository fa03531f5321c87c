import { plainText } from "@canonlog/core";
import type { VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import { Comparison } from "../../src/components/comparison.tsx";
import { Action } from "../../src/components/links.tsx";
import { useAnswer } from "./ask.ts";
import { go } from "./navigation.ts";
import { Command, Empty, flagged, Notes, Problem, type ViewProps } from "./states.tsx";
import { changed, queryOf } from "./view.ts";

const SIDES = { before: "Before", after: "After" } as const;

export function Compare(props: ViewProps): VNode {
  const { view, scope } = props;
  const { before, after } = view;
  const { data, error, isStale } = useAnswer("compare", queryOf({ ...scope, before, after }), {
    restAfter: (ms) => Math.max(5000, 5 * ms),
  });
  const [typed, setTyped] = useState<{ before?: string; after?: string }>({});
  useEffect(() => setTyped({}), [before, after]);
  const textOf = (side: keyof typeof SIDES): string => typed[side] ?? view[side] ?? data?.sides?.[side] ?? "";
  function submit(event: SubmitEvent): void {
    event.preventDefault();
    go(changed(view, { before: textOf("before").trim(), after: textOf("after").trim() }));
  }
  const shown = error ? undefined : data;
  return (
    <>
      <form id="sides-form" onSubmit={submit}>
        {(["before", "after"] as const).map((side) => (
          <label key={side}>
            {SIDES[side]}
            <input
              required
              spellcheck={false}
              placeholder="A condition, such as version='1.4'"
              value={textOf(side)}
              onInput={(event) => setTyped({ ...typed, [side]: event.currentTarget.value })}
            />
          </label>
        ))}
        <button type="submit">Compare</button>
      </form>
      <p id="usual-sides">
        {data?.usual.map(({ label, ...sides }) => (
          <Action key={label} to={{ view: "compare", sides }}>
            {plainText(label)}
          </Action>
        ))}
      </p>
      <Problem error={error} />
      {!error && !data && <p class="empty">Comparing…</p>}
      {shown && (
        <div aria-busy={isStale}>
          <Notes notes={shown.hints} />
          {shown.isEmpty ? (
            <Empty {...props} about={shown} />
          ) : (
            shown.comparison && <Comparison {...shown.comparison} />
          )}
          {shown.sides && (
            <Command
              words={["diff", shown.sides.before, shown.sides.after, ...shown.args, ...flagged("--where", view.select)]}
            />
          )}
        </div>
      )}
    </>
  );
}
