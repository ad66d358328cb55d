# For `dagster dev -w workspace.yaml` without DAGSTER_HOME: share the demo's run history.
storage:
  sqlite:
    base_dir: data/output/.state/dagster
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    tag_concurrency_limits:
      - key: dagster/backfill
        limit: 1
