import { addUnlessSet, type FieldList, KEYS, type Outcome, roundMs, type Unit } from "@canonlog/core";
import type { RequestHead } from "../request/request-head.ts";
import type { Traffic } from "./traffic.ts";

type Request = Unit & { readonly head: RequestHead; readonly traffic: Traffic };

/** The fields that stand before `outcome`. */
export function addRequestIdentity(fields: FieldList, unit: Request, path: string, route: string | undefined): void {
  fields.add(KEYS.method, unit.head.method);
  fields.add(KEYS.path, path);
  fields.add(KEYS.route, route);
  fields.add(KEYS.status, unit.traffic.status);
}

/** The fields that stand after `duration_ms`. */
export function addClientAndSizes(fields: FieldList, unit: Request, outcome: Outcome): void {
  const { head, traffic, fields: user } = unit;
  const { cleaner } = unit.pipeline;
  const agent = head.header("user-agent");
  fields.add(KEYS.ip, head.ip && cleaner.address(head.ip));
  fields.add(KEYS.user_agent, agent ? cleaner.repeatedText(agent) : undefined);
  if (outcome !== "interrupted" || traffic.status !== undefined) fields.add(KEYS.res_bytes, traffic.bytes);
  addUnlessSet(
    fields,
    user,
    KEYS.req_bytes,
    traffic.requestBytes || Number(head.header("content-length")) || undefined,
  );
  addUnlessSet(fields, user, KEYS.queue_ms, head.queueMs);
  if (traffic.firstByte !== undefined)
    addUnlessSet(fields, user, KEYS.ttfb_ms, roundMs(traffic.firstByte - unit.start));
}
