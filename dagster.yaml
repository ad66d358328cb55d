# For `dagster dev -w workspace.yaml` without DAGSTER_HOME: share the demo's run history.
storage:
  sqlite:
    base_dir: data/output/.state/dagster
local_artifact_storage:
  module: dagster._core.storage.root
  class: LocalArtifactStorage
  config:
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
