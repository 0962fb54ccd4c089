"""Passes over Pyomo expressions: translate, differentiate, bound and compile them."""
