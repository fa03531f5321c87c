// proxy-addr does much of this, but it checks an address in five times the time, and adds milliseconds to each start.
import { BlockList, isIP } from "node:net";
import { badOption, checkInteger } from "@canonlog/core";

/** Every proxy, none, the nearest so many, or those with these addresses and CIDR ranges. */
export type TrustProxy = boolean | number | readonly string[];

/** Whether the address that is `hop` steps from this server is a trusted proxy. */
export type ProxyTrust = (address: string | undefined, hop: number) => boolean;

function familyOf(address: string): "ipv4" | "ipv6" {
  return address.includes(":") ? "ipv6" : "ipv4";
}

export function readProxyTrust(where: string, option: TrustProxy | undefined): ProxyTrust | undefined {
  if (option === undefined) return undefined;
  if (typeof option === "boolean") return () => option;
  if (typeof option === "number") {
    checkInteger(where, "trustProxy", option, 0);
    return (_, hop) => hop < option;
  }
  if (!Array.isArray(option))
    badOption(where, "trustProxy", "true, false, a number of hops, or an array of addresses", option);
  const proxies = new BlockList();
  for (const [i, range] of option.entries()) {
    const [, address = "", bits] = /^([^/]+)(?:\/(\d+))?$/.exec(String(range)) ?? [];
    const width = familyOf(address) === "ipv6" ? 128 : 32;
    if (!isIP(address) || Number(bits ?? 0) > width)
      badOption(where, `trustProxy[${i}]`, 'an address or a range such as "10.0.0.0/8"', range);
    proxies.addSubnet(address, Number(bits ?? width), familyOf(address));
  }
  return (address) => address !== undefined && proxies.check(address, familyOf(address));
}

/** A dual-stack socket shows an IPv4 client as `::ffff:203.0.113.9`. */
export function plainAddress(address: string | undefined): string | undefined {
  return address?.startsWith("::ffff:") && address.includes(".") ? address.slice(7) : address;
}

/** The address in one entry of a forwarding header, which some proxies write with a port. */
export function forwardedAddress(entry: string | undefined): string | undefined {
  const address = entry?.trim().replace(/^\[(.+)\](?::\d+)?$|^([\d.]+):\d+$/, "$1$2");
  return address && isIP(address) ? plainAddress(address) : undefined;
}

/** The nearest address that is not a trusted proxy. */
export function clientIp(peer: string | undefined, forwardedFor: string, trust: ProxyTrust): string | undefined {
  let address = peer;
  for (const [hop, entry] of forwardedFor.split(",").reverse().entries()) {
    const next = trust(address, hop) ? forwardedAddress(entry) : undefined;
    if (next === undefined) break;
    address = next;
  }
  return address;
}
