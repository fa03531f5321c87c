import { once } from "node:events";
import { expect, onTestFinished } from "vitest";
import WebSocket from "ws";
import { inbox } from "../support/app.js";
import { startServer, writeServer } from "./app.js";

/** The server with its watchdog on, and a debugger attached to it. */
export async function startDebugged() {
  const app = writeServer();
  const server = await startServer(app, {}, { flags: ["--inspect=127.0.0.1:0"] });
  const socket = new WebSocket(server.err.items.map(({ text }) => /ws:\S+/.exec(text)?.[0]).find(Boolean));
  onTestFinished(() => socket.terminate());
  const [replies, pauses] = [inbox(), inbox()];
  socket.on("message", (data) => {
    const message = JSON.parse(data);
    if (message.id) replies.add(message);
    else if (message.method === "Debugger.paused") pauses.add(message.params.callFrames);
  });
  await once(socket, "open");
  const send = async (method, params) => {
    socket.send(JSON.stringify({ id: replies.items.length + 1, method, params }));
    const { error, result } = await replies.next();
    expect(error).toBeUndefined();
    return result;
  };
  await send("Debugger.enable");
  return { app, server, send, pauses };
}
