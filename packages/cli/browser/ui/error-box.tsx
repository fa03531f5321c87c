import { foldStack, isJsonObject, placeText, plainText } from "@canonlog/core";
import type { VNode } from "preact";
import { Code } from "../../src/components/links.tsx";
import { counted } from "../../src/output/numbers.ts";
import type { Data } from "../../src/parse/data.ts";

const MAX_DEPTH = 8;

export const isError = (value: unknown): value is Data => isJsonObject(value) && typeof value.stack === "string";

/** The errors inside one: its cause, an `AggregateError`'s members, and any other that it wraps. */
function innerOf({ cause, errors, ...rest }: Data): [label: string, error: unknown][] {
  const members = Array.isArray(errors) ? errors : [];
  return [
    ...members.map((member, i): [string, unknown] => [`${i + 1} of ${members.length}:`, member]),
    ...Object.entries(rest).flatMap(([name, value]): [string, unknown][] =>
      isError(value) ? [[`Its ${name}:`, value]] : [],
    ),
    ...(cause == null ? [] : [["Caused by", cause] as [string, unknown]]),
  ];
}

export function errorText(error: unknown): string {
  if (!isJsonObject(error)) return plainText(error);
  return (
    [error.type, error.message]
      .filter((part) => part != null && part !== "")
      .map(plainText)
      .join(": ") || plainText(error)
  );
}

/** The app's own line comes first, and every frame on demand. */
export function ErrorBox({ error, label, depth = 0 }: { error: unknown; label?: string; depth?: number }): VNode {
  const data: Data = isJsonObject(error) ? error : {};
  const rows = typeof data.stack === "string" ? data.stack.split("\n") : [];
  const frames = rows.filter((row) => /^\s+at /.test(row)).length;
  const caller = placeText(data.caller);
  const own = foldStack(data.stack).app[0] ?? (caller && `at ${caller}`);
  return (
    <div class="error">
      <p class="bad">
        {label && `${plainText(label)} `}
        <Code>{errorText(error)}</Code>
      </p>
      {own && <pre class="own">{plainText(own)}</pre>}
      {(frames > 0 || rows.length > 1) && (
        <details>
          <summary>
            {frames > 0 ? `The whole stack, ${counted(frames, "frame")}` : "The whole stack"}
            {!own && frames > 0 && ", none of them the app's"}
          </summary>
          <pre class="note">{rows.map(plainText).join("\n")}</pre>
        </details>
      )}
      {depth < MAX_DEPTH &&
        innerOf(data).map(([name, inner]) => <ErrorBox key={name} error={inner} label={name} depth={depth + 1} />)}
    </div>
  );
}
