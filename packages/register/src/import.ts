// What `--import` gets. Node loads one CommonJS file much sooner than a graph of ES modules.
import { createRequire } from "node:module";

createRequire(import.meta.url)("./register.cjs");
