// What the other packages may use. Users get only `public.ts`.

export { canonicalLogger } from "./middleware.ts";
export { recogniseExpress } from "./recognise.ts";
export { expressIntegration } from "./watch-router.ts";
