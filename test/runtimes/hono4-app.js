import { Hono } from "hono4";
import { streamSSE } from "hono4/streaming";
import { appOf } from "./hono-app.js";

export const app = appOf(Hono, streamSSE);
export default app;
