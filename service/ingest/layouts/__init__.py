"""Reads the curves from a table, in whichever way they lie there. `choice` picks the reader.

- `rows` reads a curve from each row, and `columns` one from each column.
- `long` reads a line for each point, with the help of `lines` and `origins`.
- `paired` reads a column of points and a column of values for each curve.
- `bare` reads tables that may have no header.
- `spectra` reads curves that each came in a file or a block of their own.
"""
