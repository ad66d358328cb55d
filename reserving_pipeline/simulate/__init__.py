"""Synthetic books with known truth."""
