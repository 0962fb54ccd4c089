"""From the series that a scenario names to values on one clock.

`keys` has the table of all kinds of series. `columns` reads their files, `alignment` chooses the hours to
keep, and `saved_table` writes them out again. `scenario.hours` turns them into what a model reads.
"""
