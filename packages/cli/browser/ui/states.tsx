import { plainText } from "@canonlog/core";
import type { VNode } from "preact";
import { Code } from "../../src/components/links.tsx";
import { commandOf } from "./view.ts";

export function Problem({ error }: { error: string | undefined }): VNode | null {
  return error ? (
    <p class="problem" role="alert">
      {plainText(error)}
    </p>
  ) : null;
}

export function Notes({ notes }: { notes: string[] }): VNode {
  return (
    <>
      {notes.map((note) => (
        <p key={note} class="notice">
          {plainText(note.charAt(0).toUpperCase() + note.slice(1))}
        </p>
      ))}
    </>
  );
}

/** The command that gives the same answer. */
export function Command({ words }: { words: string[] }): VNode {
  return (
    <p class="command">
      <Code>{commandOf(words)}</Code>
    </p>
  );
}
