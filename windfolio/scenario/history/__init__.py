"""From the series that a scenario names to values on one clock.

The kinds of series are in the table of `scenario.series_keys`, which is part of the schema. `columns` reads
their files or `frames`, `alignment` chooses the hours to keep, `plausibility` checks their values, and
`saved_table` writes them out again. `scenario.hours` turns them into what a model reads.
"""
