"""Derived features, screening, imputation and duration indicators."""
