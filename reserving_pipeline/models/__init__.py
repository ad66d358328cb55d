"""Reserving models: each is fitted on a book and projects every claim forward."""
