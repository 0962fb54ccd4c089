"""From the ENTSO-E Transparency Platform to a folder with a study that runs as it is.

`zones` says what is asked for, and `service` asks for it through entsoe-py. `replies` turns each answer into
hours, which `fetching` keeps on disk, so that a second run resumes. `tables` makes the columns of the study
from those, `study` its scenario, and `run` puts these steps in order.
"""
