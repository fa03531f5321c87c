// What the other packages may use. Users get only `public.ts`.
export { DRIVERS, ORMS } from "./drivers.ts";
export { instrumentAll } from "./instrument-all.ts";
export { uncountedDatabases, watchSockets } from "./unseen/watch-sockets.ts";
