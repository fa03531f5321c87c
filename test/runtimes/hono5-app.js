import { Hono } from "hono";
import { streamSSE } from "hono/streaming";
import { appOf } from "./hono-app.js";

export const app = appOf(Hono, streamSSE);
export default app;
