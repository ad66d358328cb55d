"""Aggregation, chain ladder, uncertainty and pattern breaks."""
