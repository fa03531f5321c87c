export interface Database {
  query<Row>(statement: string, values?: unknown[]): Promise<{ rows: Row[] }>;
  /** Runs `work` on one connection, between BEGIN and COMMIT. */
  transaction(work: (tx: Pick<Database, "query">) => Promise<void>): Promise<void>;
  close(): Promise<void>;
}

// In a schema of its own, and safe to run again, because DATABASE_URL may point at a database in use.
const SCHEMA = [
  "create schema if not exists canonlog_shop",
  "create table if not exists canonlog_shop.orders (id int primary key, user_id int not null)",
  "create table if not exists canonlog_shop.items (id int primary key, order_id int not null, price float8 not null)",
  "create table if not exists canonlog_shop.users (email text primary key, password_hash text not null)",
  "insert into canonlog_shop.users values ('jane@example.com', '') on conflict do nothing",
  "insert into canonlog_shop.orders select n, 1 + n % 7 from generate_series(1, 50) n on conflict do nothing",
  "insert into canonlog_shop.items select n, 1 + n % 50, 4.5 + n % 40 from generate_series(1, 150) n on conflict do nothing",
];

async function connect(url: string | undefined): Promise<Database> {
  if (url) {
    const { default: pg } = await import("pg");
    const pool = new pg.Pool({ connectionString: url });
    const transaction: Database["transaction"] = async (work) => {
      const client = await pool.connect();
      try {
        await client.query("begin");
        await work(client as Pick<Database, "query">);
        await client.query("commit");
        client.release();
      } catch (error) {
        // Closing the connection rolls back.
        client.release(true);
        throw error;
      }
    };
    return Object.assign(pool, { transaction, close: () => pool.end() }) as Database;
  }
  const { PGlite } = await import("@electric-sql/pglite");
  return PGlite.create();
}

/** PostgreSQL at `url`, or the embedded PGlite without one. */
export async function openDatabase(url?: string): Promise<Database> {
  const db = await connect(url);
  for (const statement of SCHEMA) await db.query(statement);
  return db;
}
