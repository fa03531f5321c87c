// What the other packages may use. Users get only `public.ts`.
export { recogniseHono } from "./recognise.ts";
