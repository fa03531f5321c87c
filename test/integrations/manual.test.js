// Holds docs/patches.md to the declarations, and to what a running app shows.
import { readdirSync, readFileSync } from "node:fs";
import { supportedVersions } from "@canonlog/integrations";
import { expect, it } from "vitest";
import { ROOT, runScript } from "../support/child.js";

const page = readFileSync(`${ROOT}docs/patches.md`, "utf8");
const section = (title) => page.split(/^## /m).find((part) => part.startsWith(title));

const sources = readdirSync(`${ROOT}packages`).flatMap((name) =>
  readdirSync(`${ROOT}packages/${name}/src`, { recursive: true })
    .filter((file) => /(?<!\.test)\.ts$/.test(file))
    .map((file) => `${ROOT}packages/${name}/src/${file}`),
);

async function declarationsIn(file) {
  const names = [...readFileSync(file, "utf8").matchAll(/const (\w+): Integration[< ]/g)].map(([, name]) => name);
  const module = names.length > 0 && (await import(file));
  return names.map((name) => module[name]);
}

it("the table of libraries says what the declarations do", async () => {
  const declarations = (await Promise.all(sources.map(declarationsIn))).flat();
  const rows = declarations.map((each) => {
    const touches = Object.values(each.hooks).map((hook) => `${hook.touches}.`);
    return `| \`${each.name}\` | ${supportedVersions(each)} | ${touches.join(" ")} |`;
  });
  expect(section("Libraries").match(/^\| `.*/gm)).toEqual(rows.sort());
});

it("each method of Node's that is replaced, and each listener on the process, is on the page", async () => {
  const { out } = await runScript(`import http from "node:http"; import { once } from "node:events";
    import { captureConsole, configure } from "canonlog"; import { canonicalLogger } from "canonlog/http";
    const [found, before] = [[], { ...console }];
    const log = configure(), logger = canonicalLogger(); captureConsole();
    const server = http.createServer((req, res) => logger(req, res, () => {
      for (const [label, owner] of Object.entries({ server, socket: req.socket, req, res }))
        for (const name of Object.keys(owner))
          if (typeof owner[name] === "function" && /\\/dist\\//.test(placeOf(owner[name]))) found.push(label + "." + name);
      res.end();
    }));
    const session = new (await import("node:inspector")).Session(), scripts = new Map();
    session.connect();
    session.on("Debugger.scriptParsed", ({ params }) => scripts.set(params.scriptId, params.url)).post("Debugger.enable");
    function placeOf(fn) {
      let place;
      globalThis.asked = fn;
      session.post("Runtime.evaluate", { expression: "asked" }, (_, { result: { objectId } }) =>
        session.post("Runtime.getProperties", { objectId, ownProperties: true }, (_, { internalProperties = [] }) => {
          place = scripts.get(internalProperties.find(({ name }) => name === "[[FunctionLocation]]")?.value.value.scriptId);
        }));
      return place;
    }
    await once(server.listen(0, "127.0.0.1"), "listening");
    await fetch("http://127.0.0.1:" + server.address().port);
    for (const name in before) if (console[name] !== before[name]) found.push("console." + name);
    for (const name of process.eventNames())
      if (process.listeners(name).some((each) => /\\/dist\\//.test(placeOf(each)))) found.push(name);
    log.info("found", { found: found.join(" ") });
    process.exit();`);
  const found = out.find(({ msg }) => msg === "found").found.split(" ");
  expect(found).toEqual(expect.arrayContaining(["res.end", "console.log", "exit"]));
  expect(found.filter((name) => !section("Node").includes(`\`${name}\``))).toEqual([]);
});
