// What the other packages may use. Users get only `public.ts`.
export { isNextRequest, nextRoute, recogniseNext } from "./request.ts";
