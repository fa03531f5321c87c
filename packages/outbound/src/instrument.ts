import {
  badOption,
  checkHeaderName,
  checkNames,
  checkStrings,
  currentScope,
  installOnce,
  shared,
  type Undo,
} from "@canonlog/core";
import { type Integration, install } from "@canonlog/integrations";
import { outgoingCalls } from "./http-tally.ts";
import { type Outgoing, type OutgoingObserver, watchOutgoing } from "./watch.ts";

/** The options of `instrumentOutbound`: which hosts get the request id. */
export interface OutboundOptions {
  /** Hosts that get the request id: `api.internal`, `api.internal:8080`, or `*.internal` for any name below it. */
  propagateTo?: readonly string[];
  /** The header that carries it. Default `x-request-id`. */
  header?: string;
}

interface Rule {
  hosts: string[];
  header: string;
}

const WHERE = "instrumentOutbound";
const rules = shared("outbound.rules", () => new Set<Rule>());

function matches(pattern: string, host: string): boolean {
  const name = /:\d+$/.test(pattern) ? host : host.replace(/:\d+$/, "");
  return pattern.startsWith("*.") ? name.endsWith(pattern.slice(1)) : name === pattern;
}

function startCounting(): Undo[] {
  const observe = (request: Outgoing): OutgoingObserver | undefined => {
    const { unit, counted } = currentScope() ?? {};
    if (!unit) return undefined;
    for (const { hosts, header } of rules)
      if (hosts.some((pattern) => matches(pattern, request.host))) request.addHeader(header, unit.id);
    return counted === "all" ? undefined : outgoingCalls.of(unit)?.start(request);
  };
  return [watchOutgoing(observe)];
}

export const outgoingHttp: Integration<"requests"> = {
  name: "node:http",
  versions: { from: "20", to: "26" },
  countedAs: "http",
  hooks: {
    requests: {
      touches:
        "Listens on the channels of undici and `node:http`, and binds the callbacks of each undici request to its caller. Patches `Agent.prototype.addRequest`, and `destroy` of each `node:http` request",
      lacks: "the http_out fields",
      install: startCounting,
    },
  },
};

/** Counts outgoing requests. Only a line that has any gets the fields. */
export function countOutgoing(): Undo {
  return installOnce(rules, () => [install(outgoingHttp, { requests: undefined })]);
}

/**
 * Counts the calls of `fetch`, undici and `node:http` (so axios and got too) in the `http_out_` fields.
 * Returns the function that undoes it.
 *
 * @example
 * instrumentOutbound({ propagateTo: ["*.internal"] });
 */
export function instrumentOutbound(options: OutboundOptions = {}): Undo {
  checkNames(WHERE, options, ["propagateTo", "header"]);
  const hosts = checkStrings(WHERE, "propagateTo", options.propagateTo).map((host, i) =>
    /^(?:(?:\*\.)?[\w.-]+|\[[\da-f:]+\])(?::\d+)?$/i.test(host)
      ? host.toLowerCase()
      : badOption(WHERE, `propagateTo[${i}]`, 'a host such as "api.internal" or "*.internal"', host),
  );
  const rule = { hosts, header: checkHeaderName(WHERE, "header", options.header ?? "x-request-id") };
  rules.add(rule);
  const undo = installOnce(outgoingCalls, () => [outgoingCalls.activate(), countOutgoing()]);
  return () => {
    rules.delete(rule);
    undo();
  };
}
