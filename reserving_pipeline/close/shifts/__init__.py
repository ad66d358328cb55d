"""What has changed: tests for a trend, inflation, settlement speed and case reserve strength."""

from reserving_pipeline.close.shifts.findings import find_shifts, inflation_indices

__all__ = ["find_shifts", "inflation_indices"]
