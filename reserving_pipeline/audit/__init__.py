"""The evidence for a close: its manifest, its seal and its replay."""
