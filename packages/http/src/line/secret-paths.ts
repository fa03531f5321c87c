import { type Cleaner, REDACTED } from "@canonlog/core";
import { possibleTokensIn, tokensIn } from "./path-tokens.ts";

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
// A wildcard, a repeated parameter, or Next's `[...name]`.
const CATCH_ALL = /\*|\.\+|\w\+(?:$|\/)|\.\.\./;
const TEMPLATES = 1000;
const SECRET_TEMPLATES = 100;
const MOST_FRAGMENTS = 16;
const FRAGMENT_LENGTH = 64;

/** What a route's template says about the paths that reach it. */
interface Route {
  /** Those of its templates that have a secret. */
  templates: Segment[][];
  /** From which segment on it takes any path, if it does. */
  openFrom: number | undefined;
}

const NO_ROUTE: Route = { templates: [], openFrom: 0 };

function decode(text: string): string {
  if (!text.includes("%")) return text;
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

/** Which of a path's segments hold one of the values that a router found in it. */
function holding(values: string[], path: string[]): boolean[] {
  // An escaped slash puts several pieces in one segment.
  const pieces = path.map((part) => part.split("/"));
  const [segments, allPieces] = [new Set(path), new Set(pieces.flat())];
  const sought = new Set(
    values
      // Hono's routers leave a value as it was sent.
      .flatMap((value) => (segments.has(value) ? value : [value, decode(value).toLowerCase()]))
      .flatMap((value) => (segments.has(value) ? value : value.split("/"))),
  );
  sought.delete("");
  // What is only a part of a segment, as in `:id-:token`, takes a search. A route has few such parameters.
  const fragments = [...sought]
    .filter((value) => !segments.has(value) && !allPieces.has(value))
    .map((value) => value.slice(0, FRAGMENT_LENGTH));
  return path.map(
    (part, i) =>
      sought.has(part) ||
      fragments.length > MOST_FRAGMENTS ||
      (pieces[i] as string[]).some((piece) => sought.has(piece)) ||
      fragments.some((fragment) => part.includes(fragment)),
  );
}

/** The path, and what a router would have taken if it were not so strict about a last slash and long parameters. */
function spellingsOf(path: string): string[] {
  const short = path.replace(/[^/]+/g, (part) =>
    part.length > FRAGMENT_LENGTH ? part.slice(0, FRAGMENT_LENGTH).replace(/%.*/s, "") : part,
  );
  return [...new Set([path, short, short.endsWith("/") ? short.slice(0, -1) : `${short}/`])];
}

/** What the framework knows of a path, besides the route that it reached. */
export interface PathRouter {
  paramsOfPath(path: string): object[];
  /** Templates that the path may fit too. */
  readonly otherRoutes?: readonly string[] | undefined;
  /** True if the routes cannot be known at all. */
  readonly mayHideRoute?: boolean;
}

export interface HiddenPath {
  path: string;
  /** The segments that were taken out, if any were. */
  secrets: string[] | undefined;
}

/** Takes the parameters with a secret name out of the paths of one app. */
export class SecretPaths {
  private cleaner: Cleaner | undefined = undefined;
  private readonly routes = new Map<string, Route>();
  private readonly withSecrets: Segment[][] = [];

  private read(text: string, cleaner: Cleaner): Route {
    if (cleaner !== this.cleaner || this.routes.size >= TEMPLATES) {
      this.cleaner = cleaner;
      this.routes.clear();
      this.withSecrets.length = 0;
    }
    let route = this.routes.get(text);
    if (!route) {
      // A route of Express can have several paths.
      const templates = text.split(/,(?=\/)/).map((template) => segmentsOf(template, cleaner));
      const fixed = templates.map((template) => template.findIndex(({ elastic }) => elastic)).filter((at) => at >= 0);
      route = {
        templates: templates.some((template) => template.some(({ secret }) => secret)) ? templates : [],
        openFrom: CATCH_ALL.test(text) && fixed.length > 0 ? Math.min(...fixed) : undefined,
      };
      this.routes.set(text, route);
      if (this.withSecrets.length < SECRET_TEMPLATES) this.withSecrets.push(...route.templates);
    }
    return route;
  }

  /**
   * A request that reached no route, or only a catch-all, may still hold a secret: it had the wrong
   * method, a middleware answered first, or a library does its own routing there. It is held against
   * the parameters that the `router` finds, the routes that have been seen, and its own words.
   */
  hide(path: string, route: string | undefined, cleaner: Cleaner, router: PathRouter): HiddenPath | undefined {
    const { templates: own, openFrom } = route === undefined ? NO_ROUTE : this.read(route, cleaner);
    const unrouted = openFrom !== undefined;
    if (own.length === 0 && !unrouted) return undefined;
    const values = (unrouted ? spellingsOf(path).flatMap((each) => router.paramsOfPath(each)) : [])
      .flatMap((params) => Object.entries(params))
      .filter(([name]) => cleaner.key(name).secrecy !== "none")
      .flatMap(([, value]) => [value ?? []].flat().map((each) => String(each).toLowerCase()));
    const others = (unrouted && router.otherRoutes?.flatMap((other) => this.read(other, cleaner).templates)) || [];
    const templates = unrouted && cleaner === this.cleaner ? [...own, ...others, ...this.withSecrets] : own;
    const given = path.split("/").filter(Boolean);
    const decoded = given.map(decode);
    const tokens = unrouted ? tokensIn(decoded, openFrom, cleaner) : undefined;
    const possible = route === undefined && router.mayHideRoute ? possibleTokensIn(decoded) : undefined;
    if (templates.length === 0 && values.length === 0 && !tokens && !possible) return undefined;

    const parts = decoded.map((part) => part.toLowerCase());
    const fits = templates.map((template) => align(template, parts));
    // The path was rewritten on its way to the route, so only the route's own words are known to be safe.
    if (own.length > 0 && !fits.slice(0, own.length).some(Boolean)) {
      const words = new Set(own.flat().map(({ text }) => text));
      fits.push(parts.map((part) => !words.has(part)));
    }
    fits.push(tokens, possible, values.length > 0 ? holding(values, parts) : undefined);
    const isSecret = given.map((_, i) => fits.some((fit) => fit?.[i]));
    const secrets = given.filter((_, i) => isSecret[i]);
    let next = 0;
    const hidden = path.replace(/[^/]+/g, (part) => (isSecret[next++] ? REDACTED : part));
    return secrets.length > 0 ? { path: hidden, secrets } : undefined;
  }
}
