// What the other packages may use. Users get only `public.ts`.
export { recogniseNest } from "./exceptions.ts";
