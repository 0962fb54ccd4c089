"""The risk of a cost: over samples of it, in closed form for a Gaussian error, or by importance sampling."""
