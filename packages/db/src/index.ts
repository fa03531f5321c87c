// What the other packages may use. Users get only `public.ts`.
export { instrumentAll } from "./instrument-all.ts";
