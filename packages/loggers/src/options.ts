import { checkNames, type Logger, resolveLogger } from "@canonlog/core";

export interface BridgeOptions {
  /** Gets the calls that are made outside a unit. Default: the logger that `configure` sets up. */
  logger?: Logger;
}

export function readLogger(where: string, options: BridgeOptions, moreNames: string[] = []): Logger | undefined {
  checkNames(where, options, ["logger", ...moreNames]);
  if (options.logger !== undefined) resolveLogger(where, options.logger);
  return options.logger;
}
