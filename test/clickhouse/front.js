// ClickHouse's engine, from chdb, behind the part of the server's HTTP interface that its client uses.
// Run as `node front.js FOLDER [PASSWORD]`, it prints its port.
import http from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { Session } from "chdb";

const [folder, password = ""] = process.argv.slice(2);
const NOT_SETTINGS = ["query", "query_id", "database", "default_format", "wait_end_of_query"];
const session = new Session(join(folder, "data"));
const quoted = (text) => `'${text.replace(/['\\]/g, "\\$&")}'`;
const sent = { bytes: 0, inserts: 0 };
let turn = Promise.resolve();

async function execute({ searchParams: given }, body) {
  const settings = [...given].filter(([name]) => !NOT_SETTINGS.includes(name));
  const text = [given.get("query"), body].filter(Boolean).join("\n");
  const [, sql = text, format] = given.has("query") ? [] : (/^(.*)\sFORMAT (\w+)\s*$/s.exec(text) ?? []);
  if (given.has("query")) sent.inserts++;
  const set = (shown) =>
    settings.length > 0 && session.query(`set ${settings.map(([name, value]) => `${name} = ${shown(value)}`)}`);
  session.query(`use \`${given.get("database") ?? "default"}\``);
  set(quoted);
  try {
    return (await session.queryAsync(sql, { format: format ?? given.get("default_format") ?? "TabSeparated" })).bytes();
  } finally {
    set(() => "default");
  }
}

const server = http.createServer(async (req, res) => {
  const url = new URL(req.url, "http://localhost");
  if (url.pathname === "/sent") return res.end(JSON.stringify(sent));
  try {
    const raw = await buffer(req);
    if (req.headers.authorization !== `Basic ${btoa(`default:${password}`)}`)
      throw new Error("Code: 516. DB::Exception: default: Authentication failed. (AUTHENTICATION_FAILED)");
    const body = String(req.headers["content-encoding"] === "gzip" ? gunzipSync(raw) : raw);
    const result = turn.then(() => execute(url, body));
    turn = result.catch(() => {});
    const answer = await result;
    sent.bytes += answer.length;
    res.end(answer);
  } catch (error) {
    res.writeHead(500).end(`${error.message.slice(Math.max(error.message.indexOf("Code:"), 0))} (version 26)`);
  }
});
server.listen(0, "127.0.0.1", () => console.log(JSON.stringify({ port: server.address().port })));
// It ends with whoever started it.
process.stdin.on("end", () => process.kill(process.pid, "SIGKILL")).resume();
