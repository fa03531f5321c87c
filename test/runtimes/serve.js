const { app } = await import(`./${globalThis.Bun?.argv[2] ?? Deno.args[0]}`);

const options = { hostname: "127.0.0.1", port: 0 };
const port = globalThis.Bun
  ? Bun.serve({ ...options, fetch: app.fetch }).port
  : Deno.serve({ ...options, onListen() {} }, app.fetch).addr.port;
console.log(JSON.stringify({ url: `http://127.0.0.1:${port}` }));
