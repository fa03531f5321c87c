// What the other packages may use. Users get only `public.ts`.
export { recogniseKoa } from "./recognise.ts";
export { koaIntegration } from "./watch-app.ts";
