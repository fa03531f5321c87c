// What the other packages may use. Users get only `public.ts`.

export { fastifyInstaller } from "./install.ts";
export { fastifyParams } from "./other-params.ts";
export { recogniseFastify } from "./recognise.ts";
