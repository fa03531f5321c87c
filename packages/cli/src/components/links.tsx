import { plainText } from "@canonlog/core";
import { type ComponentChildren, type Context, createContext, type VNode } from "preact";
import { useContext } from "preact/hooks";

/** Where a click leads: to these lines only, to what sets them apart, or to one request. */
export type Target = { filter: string } | { select: string } | { request: string };

/** Gives a target's address. The report has none, since it is a still picture. */
export const Addresses: Context<((target: Target) => string) | undefined> = createContext<
  ((target: Target) => string) | undefined
>(undefined);

export function Link({
  to,
  label,
  children,
}: {
  to: Target | undefined;
  label?: string;
  children: ComponentChildren;
}): VNode {
  const addressOf = useContext(Addresses);
  if (!addressOf || !to) return <>{children}</>;
  return (
    <a
      href={addressOf(to)}
      aria-label={label && plainText(label)}
      title={"filter" in to ? plainText(`Only ${to.filter}`) : undefined}
    >
      {children}
    </a>
  );
}

export function WhyLink({ select, about }: { select: string; about: string }): VNode | null {
  return useContext(Addresses) ? (
    <span class="why">
      <Link to={{ select }} label={`Why ${about}`}>
        why?
      </Link>
    </span>
  ) : null;
}

/** Logged text, in which nothing is hidden or turned around. */
export function Code({ children }: { children: unknown }): VNode {
  return <code>{plainText(children ?? "")}</code>;
}

export function RequestLink({ id }: { id: unknown }): VNode {
  return (
    <Link to={typeof id === "string" ? { request: id } : undefined}>
      <Code>{id}</Code>
    </Link>
  );
}
