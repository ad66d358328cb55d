"""The assets. Each says what a table is and calls one function."""
