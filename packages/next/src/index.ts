// What the other packages may use. Users get only `public.ts`.
export { nextRoute, recogniseNext } from "./request.ts";
