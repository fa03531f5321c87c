// Which files of a bundle canonlog hooks, and the lines that are added to their ends.
import { basename } from "node:path";
import { DRIVERS, ORMS } from "@canonlog/db";
import { expressIntegration } from "@canonlog/express";
import { honoIntegration } from "@canonlog/hono";
import { handOverCode, type Integration, matcherOf, packageNameOf } from "@canonlog/integrations";
import { koaIntegration } from "@canonlog/koa";
import { nestCommon, nestCore } from "@canonlog/nest";
import { OPERATION_SERVERS } from "@canonlog/operations";
import { init, parse } from "es-module-lexer";

const LIBRARIES: Integration[] = [
  ...DRIVERS,
  ...ORMS,
  ...OPERATION_SERVERS,
  expressIntegration,
  honoIntegration,
  koaIntegration,
  nestCommon,
  nestCore,
];

const WANTED = LIBRARIES.flatMap((library) => {
  const name = packageNameOf(library);
  const files = [...Object.values(library.hooks).flatMap((hook) => hook.files ?? []), ...(library.alsoReads ?? [])];
  return files.map((file) => ({ package: name, file, match: matcherOf({ package: name, files: [file] }) }));
});

const endings = new Set(WANTED.map(({ file }) => file.replaceAll(".", "\\.").replaceAll("/", "[\\\\/]")));

/** Rules out most paths at once. It is also a regular expression of Go's, for esbuild. */
export const MAY_BE_WANTED: RegExp = new RegExp(`[\\\\/](${[...endings].join("|")})$`);

export function wantedFile(path: string): { package: string; file: string; version: string } | undefined {
  for (const { package: name, file, match } of WANTED) {
    const place = match(path);
    if (place) return { package: name, file, version: place.version };
  }
  return undefined;
}

/** The source with its further lines, or `undefined` if the file is not wanted. No line moves, so its source map holds. */
export async function withHandOver(path: string, source: string): Promise<string | undefined> {
  const file = wantedFile(path);
  if (!file) return undefined;
  await init();
  const [, exports, , isEsModule] = parse(source, path);
  if (!isEsModule) return `${source}\n;${handOverCode(file, "module.exports")}\n`;
  // Not the module's namespace: Rollup makes that object only after the module's last line.
  const imports: string[] = [];
  const members = exports.flatMap((each, i) => {
    if (each.type === "reexport-all") return [];
    const name = JSON.stringify(each.name);
    if (each.type === "direct" && each.localName) return `${name}: ${each.localName}`;
    const from = JSON.stringify(each.type === "reexport" ? each.from : `./${basename(path)}`);
    const imported = each.type === "reexport" ? each.importName : each.name;
    imports.push(
      `import ${imported === null ? `* as canonlog$${i}` : `{ ${imported} as canonlog$${i} }`} from ${from};`,
    );
    return `${name}: canonlog$${i}`;
  });
  return `${source}\n;${imports.join("")}${handOverCode(file, `{ ${members.sort().join(", ")} }`)}\n`;
}
