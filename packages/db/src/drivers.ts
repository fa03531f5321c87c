import type { Integration } from "@canonlog/integrations";
import { drizzle, prisma } from "./find-caller.ts";
import { ioredis } from "./ioredis.ts";
import { libsqlClient } from "./libsql-remote.ts";
import { mongodb } from "./mongodb.ts";
import { mysql2 } from "./mysql2.ts";
import { neon } from "./neon.ts";
import { nodeRedis } from "./node-redis.ts";
import { knex, sequelize, typeorm } from "./orms.ts";
import { nodePostgres } from "./pg.ts";
import { pglite } from "./pglite.ts";
import { postgresJs } from "./postgres-js.ts";
import { betterSqlite3, libsql, nodeSqlite } from "./sqlite.ts";
import { sqlite3 } from "./sqlite3.ts";

export const DRIVERS: readonly Integration[] = [
  nodePostgres,
  postgresJs,
  pglite,
  neon,
  mysql2,
  betterSqlite3,
  libsql,
  libsqlClient,
  sqlite3,
  nodeSqlite,
  mongodb,
  ioredis,
  nodeRedis,
];

export const ORMS: readonly Integration[] = [drizzle, knex, prisma, sequelize, typeorm];
