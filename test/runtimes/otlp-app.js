// A fetch handler whose lines go to the OTLP receiver that the request names.
import { configure, ctx } from "canonlog";
import { logFetchHandler } from "canonlog/http";
import { otlpSink } from "canonlog/sinks/otlp";

const handle = logFetchHandler(() => {
  ctx.log.set({ word: "héllo" });
  return new Response("ok");
});
let isConfigured = false;

export const app = {
  fetch(request, ...rest) {
    if (!isConfigured) configure({ sinks: [otlpSink(Object.fromEntries(new URL(request.url).searchParams))] });
    isConfigured = true;
    return handle(request, ...rest);
  },
};
export default app;
