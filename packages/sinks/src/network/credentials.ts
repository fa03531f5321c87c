import { REDACTED } from "@canonlog/core";

export function decoded(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

export function httpUrl(given: unknown): URL | undefined {
  const url = URL.canParse(String(given)) ? new URL(String(given)) : undefined;
  return url && /^https?:$/.test(url.protocol) ? url : undefined;
}

/** A server's words, without the credentials that it was sent. */
export function withoutSecrets(text: string, secrets: string[]): string {
  const longestFirst = secrets.filter(Boolean).sort((a, b) => b.length - a.length);
  if (longestFirst.length === 0) return text;
  // A very short one, such as a tenant's number, is hidden only as a whole word.
  const patterns = longestFirst.map((secret) => {
    const literal = secret.replace(/\W/g, "\\$&");
    return secret.length < 4 ? `(?<!\\w)${literal}(?!\\w)` : literal;
  });
  return text.replace(new RegExp(patterns.join("|"), "g"), REDACTED);
}

/** An HTTP URL without its user and password, and those. No error shows the URL, which may hold a secret. */
export function splitCredentials(
  where: string,
  option: string,
  given: unknown,
): { url: URL; user: string; password: string } {
  const url = httpUrl(given);
  if (!url) throw new TypeError(`${where}: ${option} must be a URL that starts with http:// or https://`);
  const [user, password] = [decoded(url.username), decoded(url.password)];
  url.username = url.password = "";
  return { url, user, password };
}
