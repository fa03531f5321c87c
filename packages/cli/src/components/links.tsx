import { plainText } from "@canonlog/core";
import { type ComponentChildren, type Context, createContext, type VNode } from "preact";
import { useContext } from "preact/hooks";
import type { LineRef } from "../analysis/line-ref.ts";

/** The views and their titles, in the order of the page's tabs and of the report's sections. */
export const VIEWS = {
  overview: "Overview",
  requests: "Requests",
  routes: "Routes",
  errors: "Errors",
  database: "Database",
  upstreams: "Upstreams",
  stalls: "Stalls",
  compare: "Compare",
} as const;
export type ViewName = keyof typeof VIEWS;

/** Where a click leads. What it leaves out stays as it is. */
export interface Target {
  /** By default the requests, or the overview for a selection. */
  view?: ViewName;
  /** A further filter, or the only one. */
  filter?: string | undefined;
  only?: string;
  /** The lines that are to be compared with the rest. */
  select?: string;
  period?: { since: string; until?: string | undefined } | undefined;
  sort?: string | undefined;
  sides?: { before: string; after: string };
  request?: LineRef;
}

/** Gives a target's address. The report has none, since it is a still picture. */
export const Addresses: Context<((target: Target) => string) | undefined> = createContext<
  ((target: Target) => string) | undefined
>(undefined);

interface LinkProps {
  to: Target | undefined;
  label?: string;
  class?: string | undefined;
  children: ComponentChildren;
}

export function Link({ to, label, children, class: kind }: LinkProps): VNode {
  const addressOf = useContext(Addresses);
  if (!addressOf || !to) return <span class={kind}>{children}</span>;
  const condition = to.filter ?? to.only;
  return (
    <a
      href={addressOf(to)}
      class={kind}
      aria-label={label && plainText(label)}
      title={condition && plainText(`Only ${condition}`)}
    >
      {children}
    </a>
  );
}

/** A link that would say nothing where it leads nowhere. */
export function Action(props: LinkProps): VNode | null {
  return useContext(Addresses) ? <Link class="action" {...props} /> : null;
}

export function WhyLink({ select, about }: { select: string; about: string }): VNode {
  return (
    <Action to={{ select }} label={`Why ${about}`} class="why">
      why?
    </Action>
  );
}

/** Logged text, in which nothing is hidden or turned around. */
export function Code({ children }: { children: unknown }): VNode {
  return <code>{plainText(children ?? "")}</code>;
}

export function RequestLink({ id, line = null }: { id: unknown; line?: string | null }): VNode {
  const request = { id: id == null ? null : String(id), line };
  if (request.id === null) return line === null ? <>–</> : <Action to={{ request }}>open</Action>;
  return (
    <Link to={{ request }} class="id">
      <Code>{id}</Code>
    </Link>
  );
}
