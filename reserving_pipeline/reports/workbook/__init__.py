"""close.xlsx: the close for a spreadsheet, with live formulas from triangle to ultimate."""
