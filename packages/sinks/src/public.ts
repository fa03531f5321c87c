export { type ManagedSink, type SinkOptions, stdoutSink } from "@canonlog/core";
export { type CreateSinkOptions, createSink, streamSink } from "./create-sink.ts";
export { type FileSinkOptions, fileSink } from "./file/file-sink.ts";
export { type LogstashSinkOptions, logstashSink } from "./logstash.ts";
export { type SyslogSinkOptions, syslogSink } from "./syslog.ts";
