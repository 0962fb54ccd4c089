"""Group weather stations by the mean and variance of their wind speeds, as in Fig. 2 of the paper."""
