"""The development pattern: how a triangle's link ratios and an actuary's choices become factors."""

from reserving_pipeline.triangles.pattern.choices import FactorSpan, PatternChoices, Tail
from reserving_pipeline.triangles.pattern.pattern import Pattern
from reserving_pipeline.triangles.pattern.selection import select_pattern, with_factors

__all__ = ["FactorSpan", "Pattern", "PatternChoices", "Tail", "select_pattern", "with_factors"]
