// The sinks that speak HTTP, each before a receiver. `front(port)` gives the port that the sink is to use in its place.
import http from "node:http";
import { text } from "node:stream/consumers";
import { OTLPLogExporter } from "@opentelemetry/exporter-logs-otlp-http";
import { BatchLogRecordProcessor, LoggerProvider } from "@opentelemetry/sdk-logs";
import { createSink } from "canonlog/sinks";
import { otelSink } from "canonlog/sinks/otel";
import { otlpSink } from "canonlog/sinks/otlp";
import { serve } from "../support/app.js";
import { collector } from "./collector.js";
import { otlpReceiver } from "./otlp-receiver.js";

export const HTTP_SINKS = {
  async "one's own"(front, options) {
    const lines = [];
    const onRequest = async (req, res) => {
      lines.push(...(await text(req).catch(() => "")).split("\n").filter(Boolean));
      res.end();
    };
    const url = `http://127.0.0.1:${await front(Number(new URL((await serve(http.createServer(onRequest))).url).port))}`;
    async function send(batch, signal) {
      const response = await fetch(url, { method: "POST", body: batch.join("\n"), signal });
      await response.arrayBuffer();
      if (!response.ok) throw Object.assign(new Error("refused"), { status: response.status });
    }
    return { sink: createSink({ name: "own", send, ...options }), read: () => lines.map((line) => JSON.parse(line)) };
  },
  async otlp(front, options) {
    const far = await otlpReceiver();
    return {
      sink: otlpSink({ url: `http://127.0.0.1:${await front(far.port)}`, encoding: "protobuf", ...options }),
      read: () => far.records.map(({ attributes }) => attributes),
      answerWith: (status) => Object.assign(far, { answer: () => ({ status }) }),
    };
  },
  async otel(front, { timeoutMs = 2000, ...options }) {
    const far = await collector();
    await far.start();
    const url = `http://127.0.0.1:${await front(far.port)}/v1/logs`;
    const exporter = new OTLPLogExporter({ url, timeoutMillis: timeoutMs });
    const loggerProvider = new LoggerProvider({ processors: [new BatchLogRecordProcessor({ exporter })] });
    return {
      sink: otelSink({ loggerProvider, exporter, ...options }),
      read: () => far.items.map(({ attributes }) => attributes),
      answerWith: (status) => Object.assign(far, { statusFor: () => status }),
    };
  },
};
