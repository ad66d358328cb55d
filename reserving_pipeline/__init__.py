"""A non-life quarterly close, from raw claims to a signed-off report."""
