import { type Cleaner, REDACTED } from "@canonlog/core";

/** What stands between two slashes of a route's template. */
interface Segment {
  /** In lower case, if it is plain text. */
  text: string | undefined;
  secret: boolean;
  /** Whether it can stand for no segment of a path, or for several. */
  elastic: boolean;
}

// As Express, Fastify and Hono write a parameter, a named group, and the `{name}` and `[name]` of other routers.
const PARAMETER = /[:*]"?([\p{L}\d_$-]+)|\(\?<(\w+)>|^[{[]+\.*([\w-]+)[?*+]?[}\]]+$/gu;
const PATTERN = /[:*?+(){}[\]\\^$]/;
const PLAIN_PARAMETER = /^[^*?+(){}[\]\\^$]*$|^[{[][\w-]+[}\]]$/;
const NONE: Segment[][] = [];
const TEMPLATES = 1000;
const SECRET_TEMPLATES = 100;

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Splits at the slashes outside of brackets. Express 5's `{/:name}` is an optional segment. */
function split(template: string): string[] {
  const parts = [""];
  let depth = 0;
  for (const char of template.replaceAll("{/", "/{:").replaceAll("{::", "{:").replaceAll("\\/", "/")) {
    depth += Number("({[".includes(char)) - Number(")}]".includes(char));
    if (char === "/" && depth <= 0) parts.push("");
    else parts[parts.length - 1] += char;
  }
  return parts.filter((part) => part !== "" && part !== "^");
}

function segmentsOf(template: string, cleaner: Cleaner): Segment[] {
  return split(template).map((part) => ({
    text: PATTERN.test(part) ? undefined : part.toLowerCase(),
    secret: [...part.matchAll(PARAMETER)].some(([, ...names]) => cleaner.key(names.join("")).secrecy !== "none"),
    elastic: !PLAIN_PARAMETER.test(part),
  }));
}

/** Which of a path's segments are secret by a template, or `undefined` if the path does not fit it. */
function align(template: Segment[], path: string[]): boolean[] | undefined {
  const first = template.findIndex(({ elastic }) => elastic);
  const [head, tail] =
    first < 0 ? [template.length, 0] : [first, template.length - 1 - template.findLastIndex(({ elastic }) => elastic)];
  if (first < 0 ? path.length !== head : path.length < head + tail) return undefined;
  const middle = template.slice(head, template.length - tail);
  const secret: boolean[] = [];
  for (const [i, part] of path.entries()) {
    const segment = i < head ? template[i] : i >= path.length - tail ? template.at(i - path.length) : undefined;
    if (segment?.text !== undefined && segment.text !== part) return undefined;
    secret.push(segment?.secret ?? (middle.some((each) => each.secret) && !middle.some(({ text }) => text === part)));
  }
  return secret;
}

export interface HiddenPath {
  path: string;
  /** The segments that were taken out. */
  secrets: string[];
}

/** Takes the parameters with a secret name out of the paths of one app. */
export class SecretPaths {
  private cleaner: Cleaner | undefined = undefined;
  /** For each route, those of its templates that have a secret. */
  private readonly routes = new Map<string, Segment[][]>();
  private readonly withSecrets: Segment[][] = [];

  private templatesOf(route: string, cleaner: Cleaner): Segment[][] {
    if (cleaner !== this.cleaner || this.routes.size >= TEMPLATES) {
      this.cleaner = cleaner;
      this.routes.clear();
      this.withSecrets.length = 0;
    }
    let templates = this.routes.get(route);
    if (!templates) {
      // A route of Express can have several paths.
      templates = route.split(/,(?=\/)/).map((template) => segmentsOf(template, cleaner));
      if (!templates.some((template) => template.some(({ secret }) => secret))) templates = [];
      this.routes.set(route, templates);
      if (this.withSecrets.length < SECRET_TEMPLATES) this.withSecrets.push(...templates);
    }
    return templates;
  }

  /**
   * A request that reached no route, or only a catch-all, may still hold a secret: it had the wrong
   * method, or a middleware answered first. It is held against the parameters that the `router`
   * finds, and against the routes that have been seen.
   */
  hide(
    path: string,
    route: string | undefined,
    cleaner: Cleaner,
    router: { paramsOfPath(path: string): object[] },
  ): HiddenPath | undefined {
    const own = route === undefined ? NONE : this.templatesOf(route, cleaner);
    const unrouted = route === undefined || route.includes("*");
    if (own.length === 0 && !unrouted) return undefined;
    const values = (unrouted ? router.paramsOfPath(path) : [])
      .flatMap((params) => Object.entries(params))
      .filter(([name]) => cleaner.key(name).secrecy !== "none")
      .flatMap(([, value]) => [value ?? []].flat().flatMap((each) => String(each).toLowerCase().split("/")));
    const templates = unrouted && cleaner === this.cleaner ? [...own, ...this.withSecrets] : own;
    if (templates.length === 0 && values.length === 0) return undefined;

    const given = path.split("/").filter(Boolean);
    const parts = given.map((part) => decode(part).toLowerCase());
    const fits = templates.map((template) => align(template, parts));
    // The path was rewritten on its way to the route, so only the route's own words are known to be safe.
    if (own.length > 0 && !fits.slice(0, own.length).some(Boolean))
      fits.push(parts.map((part) => !own.flat().some(({ text }) => text === part)));
    for (const value of values.filter(Boolean))
      fits.push(parts.map((part) => (parts.includes(value) ? part === value : part.includes(value))));
    const isSecret = (i: number): boolean => fits.some((fit) => fit?.[i]);
    const secrets = given.filter((_, i) => isSecret(i));
    let next = 0;
    const hidden = path.replace(/[^/]+/g, (part) => (isSecret(next++) ? REDACTED : part));
    return secrets.length > 0 ? { path: hidden, secrets } : undefined;
  }
}
