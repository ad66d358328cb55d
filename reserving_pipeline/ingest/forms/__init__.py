"""The forms in which users save tables. `ingest.reader` is the way in."""
