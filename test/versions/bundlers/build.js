// Bundles `src/app.js` of the working folder into `out/`, minified and with a source map.
// Arguments: the bundler, and `plugin` for canonlog's.
import { createRequire } from "node:module";
import { resolve } from "node:path";
import { promisify } from "node:util";

const [bundler, withPlugin] = process.argv.slice(2);
const canonlog = createRequire(resolve("package.json"))("canonlog/bundler");
const plugins = (name) => (withPlugin ? [canonlog[name]()] : []);
const entry = resolve("src/app.js");
// Addons, and what the drivers and ORMs load only on demand.
const EXTERNAL =
  /^(?:pg-native|pg-cloudflare|cloudflare:sockets|pg-query-stream|better-sqlite3|sqlite3|tedious|oracledb|mysql|mariadb.*|kerberos|snappy|socks|gcp-metadata|mongodb-client-encryption|@mongodb-js\/zstd|@aws-sdk\/.*|@node-rs\/.*|@opentelemetry\/api|supports-color|cardinal)$/;
const REQUIRE =
  'import { createRequire as makeRequire } from "node:module"; const require = makeRequire(import.meta.url);';

async function withEsbuild(format, outfile) {
  const external = {
    name: "external",
    setup: (build) => build.onResolve({ filter: EXTERNAL }, ({ path }) => ({ path, external: true })),
  };
  await (await import("esbuild")).build({
    entryPoints: [entry],
    outfile,
    format,
    bundle: true,
    platform: "node",
    minify: true,
    sourcemap: true,
    banner: format === "esm" ? { js: REQUIRE } : {},
    plugins: [external, ...plugins("esbuildPlugin")],
    logLevel: "error",
  });
}

const BUILDS = {
  "esbuild, ESM": () => withEsbuild("esm", "out/app.mjs"),
  "esbuild, CommonJS": () => withEsbuild("cjs", "out/app.cjs"),
  async Vite() {
    await (await import("vite")).build({
      configFile: false,
      logLevel: "error",
      plugins: plugins("rollupPlugin"),
      ssr: { noExternal: true },
      build: {
        ssr: entry,
        outDir: "out",
        minify: true,
        sourcemap: true,
        rolldownOptions: { external: EXTERNAL, output: { entryFileNames: "app.mjs", chunkFileNames: "[name].mjs" } },
      },
    });
  },
  async Rollup() {
    const load = async (name, options) => (await import(`@rollup/plugin-${name}`)).default(options);
    const others = [
      await load("node-resolve", { preferBuiltins: true, exportConditions: ["node"] }),
      await load("commonjs", { ignore: (id) => EXTERNAL.test(id) }),
      await load("json"),
    ];
    const bundle = await (await import("rollup")).rollup({
      input: entry,
      external: (id) => EXTERNAL.test(id),
      plugins: [...others, ...plugins("rollupPlugin")],
      logLevel: "silent",
    });
    await bundle.write({ file: "out/app.cjs", format: "cjs", sourcemap: true, inlineDynamicImports: true });
  },
  async webpack() {
    const stats = await promisify((await import("webpack")).default)({
      entry,
      mode: "production",
      target: "node",
      devtool: "source-map",
      output: { path: resolve("out"), filename: "app.cjs", chunkFilename: "[id].cjs" },
      externals: [({ request }, done) => done(null, EXTERNAL.test(request) ? `commonjs ${request}` : undefined)],
      plugins: plugins("webpackPlugin"),
    });
    if (stats.hasErrors()) throw new Error(stats.toString("errors-only"));
  },
};

await BUILDS[bundler]();
