"""The pricing report."""
