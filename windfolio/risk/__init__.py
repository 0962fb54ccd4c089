"""The risk of a supplier's cost, in closed form or by sampling."""
