"""The guesses behind `reserving init`. `ingest.draft` is the way in."""
