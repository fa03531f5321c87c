const LIBRARY = /node_modules|[( ](?:node|wasm):|canonlog[\\/]dist|\((?:<anonymous>|index \d+|native)\)$/;
/** With no frame of the app, the first ones still say where it failed. */
const SHOWN_WITHOUT_APP = 3;

function libraryOf(frame: string): string {
  const name = /^.*node_modules[\\/]((?:@[^\\/]+[\\/])?[^\\/]+)/.exec(frame)?.[1];
  return name ?? (/canonlog[\\/]dist/.test(frame) ? "canonlog" : "node");
}

/** A stack's frames: the app's, and then the libraries' in one row. */
export function foldStack(stack: unknown): { app: string[]; libraries: string[] } {
  const rows = typeof stack === "string" ? stack.split("\n") : [];
  const frames = rows.filter((row) => /^\s+at /.test(row)).map((row) => row.trim());
  const app = frames.filter((frame) => !LIBRARY.test(frame));
  const others = frames.filter((frame) => LIBRARY.test(frame));
  const shown = others.splice(0, app.length > 0 ? 0 : SHOWN_WITHOUT_APP);
  const libraries = shown.map((frame) => frame.replace(/(?<![^\s(])[^\s(]*node_modules[\\/]/, ""));
  const names = [...new Set(others.map(libraryOf))].join(", ");
  if (others.length > 0) libraries.push(`… ${others.length} ${others.length === 1 ? "frame" : "frames"} in ${names}`);
  return { app, libraries };
}
