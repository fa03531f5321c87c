// What the other packages may use. Users get only `public.ts`.
export { nestCommon, nestCore, recogniseNest } from "./exceptions.ts";
