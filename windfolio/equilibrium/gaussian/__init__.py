"""Equilibria of the paper's designs, which have one average hour and Gaussian errors."""
