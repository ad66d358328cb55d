"""The Dagster shell: assets, checks, partitions, automation and storage."""
