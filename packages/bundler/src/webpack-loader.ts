// webpack takes a loader only by its path, so this is a file of its own in the build.
import { withHandOver } from "./hand-over.ts";

export default async function loader(this: { resourcePath: string }, source: string): Promise<string> {
  return (await withHandOver(this.resourcePath, source)) ?? source;
}
