export { instrumentLlm } from "./instrument.ts";
