import { fileURLToPath } from "node:url";

const installed = (path) => fileURLToPath(new URL(`node_modules/${path}`, import.meta.url));

// Not the script in .bin, whose child would outlive it.
export const BUN = installed("bun/bin/bun.exe");
export const DENO = installed("deno/deno");
