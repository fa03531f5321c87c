import { randomBytes, scrypt } from "node:crypto";
import { promisify } from "node:util";
import { ctx } from "canonlog";
import Joi from "joi";
import type { Database } from "./database.ts";
import type { Reply } from "./routes.ts";

const UNIQUE_VIOLATION = "23505";
// Joi quotes a value that fails a pattern, and its error holds the whole form.
const form = Joi.object<{ email: string; password: string }>({
  email: Joi.string().email({ tlds: false }).required(),
  password: Joi.string().min(12).pattern(/\d/, "digit").required(),
}).required();

async function hash(password: string): Promise<string> {
  const salt = randomBytes(16).toString("hex");
  return `${salt}:${((await promisify(scrypt)(password, salt, 32)) as Buffer).toString("hex")}`;
}

/** Puts each error on the line as it is. The line says what was wrong, and has no password. */
export async function signUp(db: Database, body: unknown): Promise<Reply> {
  const { error, value } = form.validate(body, { abortEarly: false });
  if (error) {
    ctx.log.set({ error });
    return { status: 400, body: { invalid: error.details.map(({ path }) => path.join(".")) } };
  }
  try {
    await db.query("insert into canonlog_shop.users values ($1, $2)", [value.email, await hash(value.password)]);
    return { status: 201, body: { email: value.email } };
  } catch (failure) {
    if ((failure as { code?: string }).code !== UNIQUE_VIOLATION) throw failure;
    ctx.log.set({ error: failure });
    return { status: 409, body: { error: "that e-mail address has an account" } };
  }
}
