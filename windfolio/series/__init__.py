"""One reader for measured series, in the forms that publishers and spreadsheets write them.

A file goes through these steps, which `read.py` puts in order:

1. `sources` unpacks it, and `grid` splits it into a *grid*: columns of text, not yet interpreted.
2. `table` finds the header and the rows of data among titles and footers, and `rows` keeps the wanted ones.
3. `stamps` works out each row's time, and `layout` which columns hold the wanted values, and in what unit.
4. `clocks` puts the series on one clock, and `joining` puts together the pieces of each.
5. `hourly` shapes them for a history and `prices` for given prices, while calibration takes them as they are.

Whatever can be read in two ways is refused. The message's *cure* names the setting that settles it, and
gives a value only where the file points to one. What was assumed or left out goes into a `Log`.
"""
