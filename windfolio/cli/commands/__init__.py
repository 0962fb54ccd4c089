"""One module for each command, with `add_arguments(parser)` and `run(args)`.

Heavy imports stay inside `run`, so that `--help` answers at once.
"""
