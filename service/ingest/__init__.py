"""Turns the files and JSON that people send into datasets and new curves.

An upload enters at `uploads`, which has it read in the `sandbox`. JSON goes to `json_body`. A file takes
these steps:

1. `formats` opens it as sheets of text cells, or as spectra.
2. `tables` finds each sheet's header and decimal mark, and gives a `Table`. `inventory` runs these two steps.
3. `layouts` decides how the curves lie in that table, and gives a `Reading`.
4. `responses` reads the other tables, and `other_tables` adds the columns of those that `join` can join.
5. `files` makes a dataset or new curves of the `Reading`, after `sources` has run the steps above.

Throughout, a title is the text that heads a column, and `at` is a column's index from 0. A row's number
counts from 1, as in a spreadsheet. A place says where a cell is, for a message: "Row 7, column 2".
"""
