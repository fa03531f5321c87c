import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";

/** The manual's pages in a checkout, or in an installed package. */
export const pagesIn = (folder) => [
  "README.md",
  "CONTRIBUTING.md",
  ...readdirSync(join(folder, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

/** As GitHub makes them. */
const anchorsOf = (file) =>
  [...readFileSync(file, "utf8").matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

export function deadLinksIn(folder) {
  return pagesIn(folder).flatMap((page) => {
    const links = readFileSync(join(folder, page), "utf8").matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g);
    return [...links].flatMap(([link, target, anchor]) => {
      const file = join(folder, target ? join(dirname(page), target) : page);
      return existsSync(file) && (!anchor || anchorsOf(file).includes(anchor)) ? [] : `${page}: ${link}`;
    });
  });
}
