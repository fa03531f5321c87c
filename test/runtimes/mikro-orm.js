import { createRequire } from "node:module";

export { EntitySchema, MikroORM } from "@mikro-orm/postgresql";

/** The copy of pg that it loads. */
export const pg = createRequire(createRequire(import.meta.url).resolve("@mikro-orm/postgresql"))("pg");
