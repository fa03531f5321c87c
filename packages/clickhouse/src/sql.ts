// Whatever comes from a log or an option goes into SQL through one of these.

function escaped(text: string): string {
  return text.toWellFormed().replace(/[\\'`\0]/g, (char) => (char === "\0" ? "\\0" : `\\${char}`));
}

export function quotedText(text: string): string {
  return `'${escaped(text)}'`;
}

export function quotedName(name: string): string {
  return `\`${escaped(name)}\``;
}
