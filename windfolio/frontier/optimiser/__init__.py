"""The frontier for any number of turbines: local optima of cost under a cap on risk, in whole turbines."""
