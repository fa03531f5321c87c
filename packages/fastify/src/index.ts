// What the other packages may use. Users get only `public.ts`.

export { installOnFastify } from "./install.ts";
export { recogniseFastify } from "./recognise.ts";
