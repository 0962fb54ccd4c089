"""Wind farm portfolios under electricity market equilibria."""

from windfolio._version import __version__

__all__ = ["__version__"]
