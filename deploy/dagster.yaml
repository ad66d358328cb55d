storage:
  postgres:
    postgres_db:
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
