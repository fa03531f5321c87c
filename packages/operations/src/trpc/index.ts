export { trpcMiddleware } from "./middleware.ts";
