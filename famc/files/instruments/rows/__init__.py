"""Which rows of a text file or a worksheet form its table, where no layout of its own says so.

1. `delimited.py` finds the separator, and splits text into records.
2. `records.py` gives each record a shape, such as "nnt" for two numbers and a text.
3. `grid.py` takes the commonest shape for a row's, finds the first row, and sorts rows from comments and units.
4. `header.py` picks the header among the lines above the first row.
5. `stretches.py` picks one of several tables, and splits long runs of plain rows all at once.
"""
