"""The blend: the methods that the inputs allow, each trusted as far as real outcomes bear out."""

from reserving_pipeline.methods.blend.estimate import BLEND, Blend, blend

__all__ = ["BLEND", "Blend", "blend"]
