"""What each page shows, as plain values. Every figure is read from a Projection."""
