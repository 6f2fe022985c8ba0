"""Measured flows, fields and traces, from the files that instruments and solvers write.

`bits.py` reads bits. `reader.py` reads a drift, and `traces.py` a sensor's trace, by the rules in these files:

    Has the file a layout of its own?         `layouts/any_layout.py`, which lists a reader for each
    If not, which rows form the table?        `rows/`
    What does a label say?                    `labels.py` splits off its unit; `names.py` has the known names
    Which column is the time, in what unit?   `time_column.py`
    Which columns are the signal?             `columns.py`
    What is a column's unit?                  `column_units.py`
    What do the cells say?                    `numbers.py` and `clocks.py`
    Which rows are left out, or refused?      `samples.py`

`choosing.py` picks one column for one role. Where a file could be read in two ways it is refused, and `remedies.py`
words the choices.
"""
