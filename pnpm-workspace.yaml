packages:
  - packages/*
  - examples/*
  - bench
  - test
  - test/clickhouse
  - test/runtimes
  - test/versions/*

# Each package names the frameworks and drivers that it is tested with; nothing else is fetched.
autoInstallPeers: false

# The optional peers of the built package, which it looks for from the root.
publicHoistPattern:
  - "@clickhouse/client"
  - "@opentelemetry/api"
  - "@opentelemetry/api-logs"
  - amqplib
  - koffi
  # The build of the command bundles it for the browser.
  - preact

overrides:
  # The last router that does not keep its mount paths, as Express 5.0 to 5.2 were released with.
  express@5.1.0>router: 2.2.0

onlyBuiltDependencies:
  - better-sqlite3
  - bun
  - deno
  - esbuild
  - koffi
  - libpq
  - sqlite3
  - workerd
