"""Segments found by k-means and k-prototypes, and assigned from features."""
