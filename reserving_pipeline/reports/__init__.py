"""HTML, Excel and CSV output. Formats results and computes none."""
