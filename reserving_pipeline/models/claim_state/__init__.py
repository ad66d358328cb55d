"""Individual reserving: what each claim has still to cost, from its present state."""
