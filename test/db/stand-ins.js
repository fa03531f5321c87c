// Hosted services, as far as their real drivers need them. Each keeps what it was sent.
import { once } from "node:events";
import http from "node:http";
import net from "node:net";
import { json } from "node:stream/consumers";
import { WebSocketServer } from "ws";
import { serve } from "../support/app.js";

function jsonServer(answer) {
  return http.createServer(async (req, res) => {
    const [status, body] = req.method === "POST" ? answer(await json(req)) : [404, {}];
    res.writeHead(status, { "content-type": "application/json" }).end(JSON.stringify(body));
  });
}

/** Version 2 of Hrana, libsql's protocol, over HTTP. */
export async function hranaStandIn() {
  const [statements, stored] = [[], new Map()];
  const run = ({ sql, sql_id }) => {
    statements.push(sql ?? stored.get(sql_id));
    return { cols: [], rows: [], affected_row_count: 0, last_insert_rowid: null };
  };
  const step = ({ stmt, condition }) => (condition?.type === "not" ? null : run(stmt));
  const answer = ({ type, stmt, batch, sql, sql_id }) => {
    if (stmt?.sql === "broken") return { type: "error", error: { message: "syntax error", code: "SQL_PARSE_ERROR" } };
    if (type === "store_sql") stored.set(sql_id, sql);
    if (type === "sequence") run({ sql });
    const result = batch
      ? { step_results: batch.steps.map(step), step_errors: batch.steps.map(() => null) }
      : stmt && run(stmt);
    return { type: "ok", response: { type, result } };
  };
  const server = jsonServer(({ requests }) => [200, { baton: "b", base_url: null, results: requests.map(answer) }]);
  return { statements, url: (await serve(server)).url };
}

/** Neon's proxy: its SQL over HTTP, and WebSockets to a real PostgreSQL on this port. */
export async function neonStandIn(port) {
  const statements = [];
  const run = ({ query }) => {
    statements.push(query);
    return { fields: [], rows: [], command: "SELECT", rowCount: 0 };
  };
  const server = jsonServer((body) => {
    if (body.query === "broken") return [400, { message: "syntax error" }];
    return [200, body.queries ? { results: body.queries.map(run) } : run(body)];
  });
  new WebSocketServer({ server }).on("connection", async (client) => {
    const socket = net.connect(port, "127.0.0.1").on("data", (chunk) => client.send(chunk));
    client.on("message", (chunk) => socket.write(chunk));
    await once(client, "close");
    socket.destroy();
  });
  return { statements, url: (await serve(server)).url };
}
