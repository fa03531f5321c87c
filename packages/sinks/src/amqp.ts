import { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import type { ConnectionOptions } from "node:tls";
import {
  badOption,
  callOption,
  checkOneOf,
  checkText,
  type LazyRecord,
  type LogRecord,
  type ManagedSink,
  withTimeout,
} from "@canonlog/core";
import { connect } from "amqplib";
import type { Link, LinkEvents } from "./network/link.ts";
import { NetworkSink, type NetworkSinkOptions, type Protocol } from "./network/network-sink.ts";
import { readTls } from "./network/tcp-link.ts";

/** The options of `amqpSink`: the broker, the exchange and the routing key. */
export interface AmqpSinkOptions extends NetworkSinkOptions {
  /** `amqp://` or `amqps://`, with the credentials and the virtual host. */
  url: string;
  exchange: string;
  /** Declares the exchange, durable, as this type. `false` only checks that it exists. Default `topic`. */
  exchangeType?: "topic" | "direct" | "fanout" | false;
  /** Default: the kind (or `record`) and the level, as in `http.error`. */
  routingKey?: string | ((record: LogRecord) => string);
  /** Options of `tls.connect` for `amqps://`, such as `ca`. */
  tls?: ConnectionOptions;
}

interface Message {
  key: string;
  text: string;
}

/** amqplib has no way to let the process end while it is connected. */
interface Internals {
  stream?: Socket;
  heartbeater?: { sendTimer?: NodeJS.Timeout; recvTimer?: NodeJS.Timeout };
}

const WHERE = "amqpSink";
const KEY_BYTES = 255;

async function openAmqp(
  options: AmqpSinkOptions,
  tls: ConnectionOptions | undefined,
  { signal, lost }: LinkEvents,
): Promise<Link<Message>> {
  const { url, exchange, exchangeType = "topic", format } = options;
  // The signal goes on to the socket, which it destroys.
  const model = await connect(url, { ...tls, signal, noDelay: true } as object);
  model.on("error", lost).on("close", (error) => lost(error ?? new Error("the broker closed it")));
  const { stream, heartbeater } = model.connection as Internals;
  for (const holder of [stream, heartbeater?.sendTimer, heartbeater?.recvTimer]) holder?.unref();
  const channel = await model.createConfirmChannel();
  channel.on("error", lost);
  await (exchangeType
    ? channel.assertExchange(exchange, exchangeType, { durable: true })
    : channel.checkExchange(exchange));

  // A message that no queue takes is returned, and then confirmed all the same.
  const returned = new Set<string>();
  channel.on("return", (message) => returned.add(message.properties.messageId));
  const prefix = crypto.randomUUID();
  let serial = 0;
  const publish = ({ key, text }: Message): Promise<string | undefined> =>
    new Promise((resolve, reject) => {
      const messageId = `${prefix}.${serial++}`;
      const properties = {
        persistent: true,
        mandatory: true,
        messageId,
        contentType: format ? undefined : "application/json",
      };
      channel.publish(exchange, key, Buffer.from(text), properties, (error) => {
        if (error) reject(error);
        else
          resolve(
            returned.delete(messageId)
              ? `no queue is bound to the exchange "${exchange}" for their routing key`
              : undefined,
          );
      });
    });
  return {
    send: (messages, settle) =>
      Promise.all(messages.map((message, i) => publish(message).then((refusal) => settle(i, refusal)))),
    // Says goodbye if the broker still listens, but does not wait long for an answer.
    close: () =>
      withTimeout(
        model.close().catch(() => {}),
        signal.aborted ? 0 : 1000,
      ),
  };
}

function protocolOf(options: AmqpSinkOptions): Protocol<Message> {
  const { url, routingKey, exchangeType = "topic" } = options;
  // The value is not shown: it may hold a password.
  if (typeof url !== "string" || !/^amqps?:\/\//.test(url) || !URL.canParse(url))
    throw new TypeError(`${WHERE}: url must be a URL that starts with amqp:// or amqps://`);
  if (options.tls && !url.startsWith("amqps:"))
    throw new TypeError(`${WHERE}: url must start with amqps:// when the tls option is given`);
  checkText(WHERE, "exchange", options.exchange);
  if (exchangeType !== false) checkOneOf(WHERE, "exchangeType", exchangeType, ["topic", "direct", "fanout"]);
  if (!["undefined", "string", "function"].includes(typeof routingKey))
    badOption(WHERE, "routingKey", "a string or a function", routingKey);
  const tls = options.tls && readTls(WHERE, options.tls);

  const keyOf = (record: LazyRecord): string => {
    const key = typeof routingKey === "function" ? callOption("routingKey", routingKey, record.toObject()) : routingKey;
    // amqplib throws on a longer key, and that one record would then block all behind it.
    if (typeof key === "string")
      return Buffer.from(key)
        .toString("utf8", 0, KEY_BYTES)
        .replace(/\ufffd$/, "");
    return `${record.fields.get("kind") ?? "record"}.${record.level}`;
  };
  return {
    encode: (record, toText) => ({ key: keyOf(record), text: toText(record) }),
    open: (events) => openAmqp(options, tls, events),
  };
}

/**
 * Publishes each record to an AMQP exchange, with publisher confirms. Needs the `amqplib` package.
 *
 * @example
 * amqpSink({ url: "amqp://localhost", exchange: "logs" });
 */
export function amqpSink(options: AmqpSinkOptions): ManagedSink {
  return new NetworkSink(WHERE, options, ["url", "exchange", "exchangeType", "routingKey", "tls"], () =>
    protocolOf(options),
  );
}
