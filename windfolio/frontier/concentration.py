"""Theorem 9 as an output: the concentration θ that minimises a cluster's forecast error."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from windfolio.frontier.result import ConcentrationCurve, ConcentrationLevel
from windfolio.scenario.clusters import MW_PER_GW, best_wind_error_gw
from windfolio.scenario.schema import Cluster

_CURVE_POINTS = 25


def _fewest_turbines(cluster: Cluster) -> float:
    """The count at which θ = 1 gives the best wind error. At its square, θ = 0.5 does."""
    if not cluster.turbine_std_mw:
        return 0.0
    return best_wind_error_gw(cluster) * MW_PER_GW / cluster.turbine_std_mw


def concentration_at(cluster: Cluster, new_turbines: int) -> ConcentrationLevel:
    turbines = cluster.turbines + new_turbines
    if turbines <= 1 or cluster.turbine_std_mw == 0:
        return ConcentrationLevel(turbines=turbines, concentration=None)
    if not isinstance(cluster.concentration, str):
        return ConcentrationLevel(turbines=turbines, concentration=cluster.concentration)
    theta = math.log(max(_fewest_turbines(cluster), 1.0)) / math.log(turbines)  # Eq. 16
    clipped: Literal["at 1", "at 0.5"] | None = "at 1" if theta > 1 else "at 0.5" if theta < 0.5 else None
    return ConcentrationLevel(turbines=turbines, concentration=min(max(theta, 0.5), 1.0), clipped=clipped)


def concentration_curve(cluster: Cluster, levels: Sequence[int] = ()) -> ConcentrationCurve:
    fewest = _fewest_turbines(cluster)
    exists = 1 < fewest < 1e150
    counts = np.geomspace(fewest, fewest**2, _CURVE_POINTS).tolist() if exists else []
    return ConcentrationCurve(
        fewest_turbines=fewest if exists else None,
        most_turbines=fewest**2 if exists else None,
        curve=[(count, math.log(fewest) / math.log(count)) for count in counts],
        applied=isinstance(cluster.concentration, str),
        levels=[concentration_at(cluster, new) for new in levels],
    )
