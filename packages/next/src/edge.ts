// Next.js builds `instrumentation.ts` for its edge runtime too, which has none of Node's modules.
// What runs there is part of a request whose line the Node server writes.
export function register(): void {}

export function onRequestError(): void {}
