import { badOption } from "@canonlog/core";
import { DRIVERS, ORMS } from "@canonlog/db";
import { packageNameOf } from "@canonlog/integrations";

interface NextConfig {
  serverExternalPackages?: string[];
  transpilePackages?: string[];
}

// Next.js loads these with Node's own loader, where canonlog finds them. That holds for Turbopack and webpack alike.
// canonlog is among them so that its frames can be told from the app's.
const EXTERNAL = [...DRIVERS, ...ORMS]
  .flatMap((library) => [library.name, packageNameOf(library)])
  .filter((name) => !name.startsWith("node:"))
  .concat("canonlog");

function extend(config: NextConfig): NextConfig {
  // Next.js refuses a package that is on both lists.
  const added = EXTERNAL.filter((name) => !config.transpilePackages?.includes(name));
  return { ...config, serverExternalPackages: [...new Set([...(config.serverExternalPackages ?? []), ...added])] };
}

/**
 * Makes Next.js leave the drivers and ORMs out of its bundle, so that their queries are counted.
 * It takes an object, a promise of one, or a function that returns either.
 *
 * @example
 * export default withCanonlog({ output: "standalone" });
 */
export function withCanonlog<Config extends object>(nextConfig: Config = {} as Config): Config {
  const given: unknown = nextConfig;
  if (typeof given === "function") return (async (...args: unknown[]) => withCanonlog(await given(...args))) as Config;
  if (typeof nextConfig !== "object" || nextConfig === null || Array.isArray(nextConfig))
    badOption("withCanonlog", "nextConfig", "an object or a function", nextConfig);
  return (nextConfig instanceof Promise ? nextConfig.then(withCanonlog) : extend(nextConfig)) as Config;
}
