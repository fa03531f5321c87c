// Servers that cannot be installed here, as far as their real drivers need them. Each keeps what it was sent.
import { once } from "node:events";
import http from "node:http";
import net from "node:net";
import { json } from "node:stream/consumers";
import { BSON } from "mongodb";
import { WebSocketServer } from "ws";
import { serve } from "../support/app.js";

const [OP_REPLY, OP_QUERY, OP_MSG] = [1, 2004, 2013];

function answerMongo(command) {
  const [name] = Object.keys(command);
  const cursor = (batch, id) => ({
    cursor: { id: BSON.Long.fromNumber(id), ns: "test.users", [batch]: [{ name: "jane" }] },
  });
  if (/^(hello|ismaster)$/i.test(name))
    return {
      helloOk: true,
      ismaster: true,
      isWritablePrimary: true,
      minWireVersion: 0,
      maxWireVersion: 21,
      maxBsonObjectSize: 2 ** 24,
      maxMessageSizeBytes: 48e6,
      maxWriteBatchSize: 1e5,
    };
  if (command[name] === "broken") return { ok: 0, code: 2, errmsg: "bad value" };
  if (command[name] === "taken") return { n: 0, writeErrors: [{ index: 0, code: 11000, errmsg: "duplicate key" }] };
  if (name === "find" || name === "aggregate")
    return cursor("firstBatch", command.batchSize === 1 && !command.singleBatch ? 7 : 0);
  return name === "getMore" ? cursor("nextBatch", 0) : { n: 1 };
}

/** MongoDB's wire protocol: OP_QUERY for the greeting, and then OP_MSG. */
export async function mongoStandIn() {
  const commands = [];
  const reply = (socket, message) => {
    const legacy = message.readInt32LE(12) === OP_QUERY;
    const at = legacy ? message.indexOf(0, 20) + 9 : 21;
    const command = BSON.deserialize(message.subarray(at, at + message.readInt32LE(at)));
    if (!/^(hello|ismaster|endSessions)$/i.test(Object.keys(command)[0])) commands.push(command);
    const [head, body] = [Buffer.alloc(legacy ? 36 : 21), BSON.serialize({ ok: 1, ...answerMongo(command) })];
    head.writeInt32LE(head.length + body.length, 0);
    head.writeInt32LE(message.readInt32LE(4), 8);
    head.writeInt32LE(legacy ? OP_REPLY : OP_MSG, 12);
    if (legacy) head.writeInt32LE(1, 32);
    socket.write(Buffer.concat([head, body]));
  };
  const server = net.createServer({ noDelay: true }, (socket) => {
    let held = Buffer.alloc(0);
    socket
      .on("error", () => {})
      .on("data", (chunk) => {
        held = Buffer.concat([held, chunk]);
        while (held.length >= 4 && held.length >= held.readInt32LE(0)) {
          reply(socket, held.subarray(0, held.readInt32LE(0)));
          held = held.subarray(held.readInt32LE(0));
        }
      });
  });
  return { commands, url: (await serve(server)).url.replace("http", "mongodb") };
}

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
