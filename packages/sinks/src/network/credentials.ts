function decoded(part: string): string {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

/** An HTTP URL without its user and password, and those. No error shows the URL, which may hold a secret. */
export function splitCredentials(
  where: string,
  option: string,
  given: unknown,
): { url: URL; user: string; password: string } {
  const url = URL.canParse(String(given)) ? new URL(String(given)) : undefined;
  if (!url || !/^https?:$/.test(url.protocol))
    throw new TypeError(`${where}: ${option} must be a URL that starts with http:// or https://`);
  const [user, password] = [decoded(url.username), decoded(url.password)];
  url.username = url.password = "";
  return { url, user, password };
}
