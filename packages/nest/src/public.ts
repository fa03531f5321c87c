export { CanonlogModule, type CanonlogModuleOptions } from "./module.ts";
