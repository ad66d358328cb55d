storage:
  postgres:
    postgres_db:
      # SQLAlchemy 2.1 would pick psycopg 3, which dagster-postgres does not install.
      scheme: postgresql+psycopg2
      hostname: { env: POSTGRES_HOST }
      port: { env: POSTGRES_PORT }
      db_name: { env: POSTGRES_DB }
      username: { env: POSTGRES_USER }
      password: { env: POSTGRES_PASSWORD }
telemetry:
  enabled: false
nux:
  enabled: false
# Each close is compared with the one before, so a backfill runs its quarters in order.
concurrency:
  runs:
    max_concurrent_runs: 4
    tag_concurrency_limits:
      - key: dagster/backfill
        limit: 1
# A killed run is marked as failed, or it would block every later backfill.
instance_class:
  module: reserving_pipeline.orchestration.dead_runs
  class: LockingInstance
run_launcher:
  module: reserving_pipeline.orchestration.dead_runs
  class: WatchfulLauncher
run_monitoring:
  enabled: true
  poll_interval_seconds: 15
