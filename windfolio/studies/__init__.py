"""Studies that solve a scenario many times: sweeps, and the figures of the paper."""
