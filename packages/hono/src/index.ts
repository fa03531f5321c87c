// What the other packages may use. Users get only `public.ts`.

export { honoIntegration } from "./integration.ts";
export { recogniseHono } from "./recognise.ts";
