CREATE TABLE default.released
(
    `time` DateTime64(3, 'UTC') CODEC(Delta(8), ZSTD(1)),
    `level` LowCardinality(Nullable(String)),
    `msg` Nullable(String) CODEC(ZSTD(1)),
    `kind` LowCardinality(Nullable(String)),
    `request_id` Nullable(String) CODEC(ZSTD(1)),
    `parent_request_id` Nullable(String) CODEC(ZSTD(1)),
    `trace_id` Nullable(String) CODEC(ZSTD(1)),
    `span_id` Nullable(String) CODEC(ZSTD(1)),
    `name` LowCardinality(Nullable(String)),
    `method` LowCardinality(Nullable(String)),
    `path` Nullable(String) CODEC(ZSTD(1)),
    `route` LowCardinality(String),
    `operation` LowCardinality(Nullable(String)),
    `operation_type` LowCardinality(Nullable(String)),
    `status` Nullable(UInt16) CODEC(ZSTD(1)),
    `outcome` LowCardinality(Nullable(String)),
    `duration_ms` Nullable(Float64) CODEC(ZSTD(1)),
    `sample_rate` Nullable(Float64) CODEC(ZSTD(1)),
    `ip` Nullable(String) CODEC(ZSTD(1)),
    `user_agent` Nullable(String) CODEC(ZSTD(1)),
    `res_bytes` Nullable(UInt64) CODEC(ZSTD(1)),
    `db_count` Nullable(UInt32) CODEC(ZSTD(1)),
    `db_ms` Nullable(Float64) CODEC(ZSTD(1)),
    `db_wait_ms` Nullable(Float64) CODEC(ZSTD(1)),
    `db_repeated_statement` Nullable(String) CODEC(ZSTD(1)),
    `db_repeated_count` Nullable(UInt32) CODEC(ZSTD(1)),
    `http_out_count` Nullable(UInt32) CODEC(ZSTD(1)),
    `http_out_ms` Nullable(Float64) CODEC(ZSTD(1)),
    `stall_ms` Nullable(Float64) CODEC(ZSTD(1)),
    `error_type` LowCardinality(Nullable(String)),
    `error_message` Nullable(String) CODEC(ZSTD(1)),
    `error_stack` Nullable(String) CODEC(ZSTD(1)),
    `fields` JSON CODEC(ZSTD(1)),
    `line_hash` UInt64 CODEC(ZSTD(1)),
    INDEX by_request request_id TYPE bloom_filter GRANULARITY 4,
    INDEX by_parent parent_request_id TYPE bloom_filter GRANULARITY 4
)
ENGINE = MergeTree
PARTITION BY toYYYYMM(time)
ORDER BY (toStartOfHour(time), route, time)
SETTINGS non_replicated_deduplication_window = 10000, ttl_only_drop_parts = 1, index_granularity = 8192
COMMENT 'canonlog schema 1'
