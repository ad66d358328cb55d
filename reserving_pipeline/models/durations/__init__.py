"""Rolland's duration study: its fitting sample, its trees, and the choice of a size."""
