"""One reader for measured series, in the forms that publishers and spreadsheets write them.

Files become grids of text (`sources`), grids become tables (`table`), and a table's times (`stamps`) and
columns (`layout`) become series. Whatever has two readings is refused, with the setting that settles it.
"""
