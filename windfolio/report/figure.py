"""The former place of `windfolio.figure`."""

from windfolio.figure import *  # noqa: F403
