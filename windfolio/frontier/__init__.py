"""The portfolios that no other beats in both expected cost and risk.

trace.py is the way in. It hands the portfolios of portfolios.py to enumeration.py or to optimiser/, whose
tasks run on the processes of workers.py or on_dask.py, and are saved by checkpoint.py. A task asks an
*evaluator* for costs and risks: gaussian.py under the paper's designs, and hours.py under a design with
hours, which solves in futures.py and takes the risk in valuation.py. efficient.py keeps the best so far.
summary.py then makes the records of result.py, with returns.py and the warnings of cautions.py.
"""
