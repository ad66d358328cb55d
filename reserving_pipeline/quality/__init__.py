"""Solvency II data checks, as Great Expectations suites."""
