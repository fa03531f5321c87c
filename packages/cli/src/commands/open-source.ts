import type { Filters } from "../filter/filters.ts";
import { findInputs } from "../input/files.ts";
import { isOnServer } from "../options.ts";
import { openFiles } from "../source/files.ts";
import type { Source, Wants } from "../source/source.ts";

/** The units that pass the filters, in files or on a server. */
export async function openSource(files: string[], options: Filters, wants: Wants): Promise<Source> {
  if (!isOnServer(files, options)) return openFiles(findInputs(files), options, wants);
  return (await import("../clickhouse/server-source.ts")).openServer(options, wants);
}
