"""The former place of `windfolio.series.log`."""

from windfolio.series.log import *  # noqa: F403
