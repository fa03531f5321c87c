import { addUnlessSet, type FieldList, makeKeys, type Outcome, roundMs, type Unit } from "@canonlog/core";
import type { RequestHead } from "../request/request-head.ts";
import type { Traffic } from "./traffic.ts";

const K = makeKeys(
  "method",
  "path",
  "route",
  "status",
  "ip",
  "user_agent",
  "res_bytes",
  "req_bytes",
  "queue_ms",
  "ttfb_ms",
);

type Request = Unit & { readonly head: RequestHead; readonly traffic: Traffic };

/** The fields that stand before `outcome`. */
export function addRequestIdentity(fields: FieldList, unit: Request, path: string, route: string | undefined): void {
  fields.add(K.method, unit.head.method);
  fields.add(K.path, path);
  fields.add(K.route, route);
  fields.add(K.status, unit.traffic.status);
}

/** The fields that stand after `duration_ms`. */
export function addClientAndSizes(fields: FieldList, unit: Request, outcome: Outcome): void {
  const { head, traffic, fields: user } = unit;
  const { cleaner } = unit.pipeline;
  const agent = head.header("user-agent");
  fields.add(K.ip, head.ip && cleaner.address(head.ip));
  fields.add(K.user_agent, agent ? cleaner.repeatedText(agent) : undefined);
  if (outcome !== "interrupted" || traffic.status !== undefined) fields.add(K.res_bytes, traffic.bytes);
  addUnlessSet(fields, user, K.req_bytes, traffic.requestBytes || Number(head.header("content-length")) || undefined);
  addUnlessSet(fields, user, K.queue_ms, head.queueMs);
  if (traffic.firstByte !== undefined) addUnlessSet(fields, user, K.ttfb_ms, roundMs(traffic.firstByte - unit.start));
}
