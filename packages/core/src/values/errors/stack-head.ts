const HEAD = /^([\w$.]+)(?: \[[^\]\n]*\])?(?:: (.*?))?\n\s+at /s;

/** The type and the message that a stack's text begins with, for an error that is known only by that text. */
export function headOfStack(stack: string): { type: string; message: string } | undefined {
  const [, type, message = ""] = HEAD.exec(stack) ?? [];
  return type === undefined ? undefined : { type, message };
}
