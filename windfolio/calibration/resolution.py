"""The former place of `windfolio.series.resolution`."""

from windfolio.series.resolution import *  # noqa: F403
