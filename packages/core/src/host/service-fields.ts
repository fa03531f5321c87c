import { builtIn } from "./built-in.ts";
import { env, isNode } from "./runtime.ts";

/** What `serviceFields` has found in the environment. */
export interface ServiceFields {
  service?: string;
  version?: string;
  commit?: string;
  env?: string;
  region?: string;
  host?: string;
  pid?: number;
}

// For each field, the first that is set counts: what an operator sets, then what a platform does, then npm.
// A name with a dot is one of OTEL_RESOURCE_ATTRIBUTES.
const SOURCES = {
  service: `OTEL_SERVICE_NAME service.name DD_SERVICE K_SERVICE GAE_SERVICE AWS_LAMBDA_FUNCTION_NAME CONTAINER_APP_NAME
    WEBSITE_SITE_NAME FLY_APP_NAME HEROKU_APP_NAME RAILWAY_SERVICE_NAME RENDER_SERVICE_NAME npm_package_name`,
  version: `service.version DD_VERSION K_REVISION GAE_VERSION AWS_LAMBDA_FUNCTION_VERSION CONTAINER_APP_REVISION
    HEROKU_RELEASE_VERSION npm_package_version`,
  commit: `DD_GIT_COMMIT_SHA GIT_COMMIT HEROKU_BUILD_COMMIT HEROKU_SLUG_COMMIT RAILWAY_GIT_COMMIT_SHA RENDER_GIT_COMMIT
    VERCEL_GIT_COMMIT_SHA GITHUB_SHA`,
  env: "deployment.environment.name deployment.environment DD_ENV RAILWAY_ENVIRONMENT_NAME VERCEL_ENV NODE_ENV",
  region: "cloud.region FLY_REGION RAILWAY_REPLICA_REGION VERCEL_REGION AWS_REGION",
  host: "host.name DYNO FLY_MACHINE_ID",
};

/**
 * An OpenTelemetry variable of the form `key=value,key=value`, percent-encoded. It gives what can be read, and calls
 * `onFault` for each entry that is not of that form.
 */
export function resourceAttributes(variable = "OTEL_RESOURCE_ATTRIBUTES", onFault?: () => void): Map<string, string> {
  const decoded = (text: string): string => {
    try {
      return decodeURIComponent(text);
    } catch {
      onFault?.();
      return text;
    }
  };
  const attributes = new Map<string, string>();
  for (const pair of env(variable)?.split(",") ?? []) {
    const [, key, value = ""] = /^\s*([^=\s]+)\s*=(.*)$/s.exec(pair) ?? [];
    if (key) attributes.set(decoded(key), decoded(value.trim()));
    else if (pair.trim()) onFault?.();
  }
  return attributes;
}

/**
 * What the platform tells of this process. A field that it does not tell is left out.
 *
 * @example
 * configure({ fields: serviceFields() });
 */
export function serviceFields(): ServiceFields {
  const attributes = resourceAttributes();
  const read = (name: string): string | undefined => (name.includes(".") ? attributes.get(name) : env(name)?.trim());
  const found = Object.entries(SOURCES).map(([field, names]) => [field, names.split(/\s+/).map(read).find(Boolean)]);
  const fields: ServiceFields = Object.fromEntries(found.filter(([, value]) => value));
  return isNode ? { ...fields, host: fields.host ?? builtIn("os").hostname(), pid: process.pid } : fields;
}
