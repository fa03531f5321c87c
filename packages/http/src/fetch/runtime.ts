import { type NodeRequest, type NodeResponse, serverOf } from "../node/message.ts";
import { openRequest } from "../node/open-request.ts";
import { logRefusalsOf } from "../node/refused-requests.ts";
import { plainAddress } from "../request/client-ip.ts";
import type { AnySettings, HttpUnit } from "../unit/http-unit.ts";

/** What the runtimes, and the adapters for them, pass to a handler beside the request. */
export interface RuntimeEnv {
  // @hono/node-server
  incoming?: (NodeRequest & { upgrade?: boolean }) | undefined;
  outgoing?: NodeResponse | undefined;
  // Bun
  requestIP?(request: Request): { address: string } | null;
  server?: RuntimeEnv;
  // Deno
  remoteAddr?: { hostname?: string };
  // AWS Lambda
  requestContext?: { http?: { sourceIp?: string }; identity?: { sourceIp?: string } };
}

export function peerOf(request: Request, env: RuntimeEnv): string | undefined {
  // On Cloudflare the platform sets this header. Anywhere else it is only the client's word.
  if ("cf" in request) return request.headers.get("cf-connecting-ip") ?? undefined;
  const { requestContext: lambda } = env;
  const address =
    (env.server ?? env).requestIP?.(request)?.address ??
    env.remoteAddr?.hostname ??
    (lambda?.http ?? lambda?.identity)?.sourceIp;
  return plainAddress(address);
}

/** Node's own response knows more than a `Response` does: when the last byte left, and who hung up. */
export function openOnNode(settings: AnySettings, { incoming, outgoing }: RuntimeEnv): HttpUnit | undefined {
  if (!incoming?.socket) return undefined;
  logRefusalsOf(serverOf(incoming), settings);
  const res = outgoing ?? (incoming.upgrade ? incoming.socket : undefined);
  return res && openRequest(settings, incoming, res);
}

/** Asks the runtime to stay awake for `work`. Returns false if it has no way to. */
export function waitUntil(context: () => unknown, work: () => Promise<unknown>): boolean {
  try {
    (context() as { waitUntil(work: Promise<unknown>): void }).waitUntil(work());
    return true;
  } catch {
    return false;
  }
}
