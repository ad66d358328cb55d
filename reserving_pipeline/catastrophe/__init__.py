"""Catastrophe site rates and treaty prices."""
