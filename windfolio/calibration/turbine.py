"""From wind speed at a mast to a turbine's output, as a share of its rating."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from windfolio.calibration.lookup import find_lookup
from windfolio.errors import InputError
from windfolio.series.cures import setting
from windfolio.series.log import Log
from windfolio.series.sources import FilePath, read_grid
from windfolio.series.types import ReadOptions
from windfolio.series.units import UNITS

CUT_IN_MS, RATED_MS, CUT_OUT_MS = 3.0, 12.0, 25.0


def _named(field: str) -> str:
    return setting(
        field, flag="turbine-mw" if field == "rating_mw" else field.removesuffix("_m").replace("_", "-")
    )


@dataclass(frozen=True)
class Turbine:
    """The turbine that a cluster's figures are for. All but the rating apply only to wind speeds.

    Args:
        rating_mw: Its rated power.
        hub_height_m: The height to which speeds are raised.
        measured_height_m: The height at which they were measured.
        shear: The exponent of the power law between the two.
        power_curve: A table of `speed` and `power`, in place of the generic curve.

    Example:
        >>> from windfolio.calibration import Turbine
        >>> Turbine(rating_mw=3, hub_height_m=120).measured_height_m
        10.0
    """

    rating_mw: float = 2.0
    hub_height_m: float = 100.0
    measured_height_m: float = 10.0
    shear: float = 1 / 7
    power_curve: FilePath | None = None

    def __post_init__(self) -> None:
        for name in ("rating_mw", "hub_height_m", "measured_height_m"):
            if not 0 < (size := getattr(self, name)) < math.inf:
                raise InputError(f"{_named(name)} is {size:g}. Give a number above 0.")
        if not 0 <= self.shear <= 1:
            raise InputError(
                f"{_named('shear')} is {self.shear:g}. Give an exponent from 0 to 1, such as 0.14."
            )


@dataclass(frozen=True)
class PowerCurve:
    turbine: Turbine
    table: tuple[NDArray[np.float64], NDArray[np.float64]] | None

    @classmethod
    def of(cls, turbine: Turbine, options: ReadOptions, log: Log) -> Self:
        if turbine.power_curve is None:
            return cls(turbine, None)
        wanted = {"speed": {"windspeed", "wind", "v"}, "power": {"output", "p"}}
        table = find_lookup(read_grid(turbine.power_curve), wanted, options, log)
        speed_unit = UNITS[table.unit("speed") or "m/s"]
        speeds_ms, power = table.numbers("speed") * speed_unit.scale, table.numbers("power")
        is_curve = len(power) > 1 and (np.diff(speeds_ms) > 0).all() and power.min() >= 0 and power.max() > 0
        if not is_curve or speed_unit.quantity != "speed":
            raise InputError(f"{table.source}: give two or more rising speeds, with powers of 0 or more.")
        power_unit = UNITS[table.unit("power") or "factor"]
        top_mw = power.max() * power_unit.scale
        if power_unit.quantity == "power" and not math.isclose(top_mw, turbine.rating_mw, rel_tol=0.01):
            log.warn(
                "curve_rescaled",
                f"The power curve reaches {top_mw:g} MW, and is scaled to the {turbine.rating_mw:g} MW of "
                f"{_named('rating_mw')}.",
            )
        return cls(turbine, (speeds_ms, power / power.max()))

    def share(self, measured_ms: NDArray[np.float64]) -> NDArray[np.float64]:
        turbine = self.turbine
        hub_ms = measured_ms * (turbine.hub_height_m / turbine.measured_height_m) ** turbine.shear
        if self.table is not None:
            return np.interp(hub_ms, *self.table, left=0.0, right=0.0)
        rising = (hub_ms**3 - CUT_IN_MS**3) / (RATED_MS**3 - CUT_IN_MS**3)
        return np.where(hub_ms > CUT_OUT_MS, 0.0, rising.clip(0.0, 1.0))

    def describe(self) -> str:
        turbine = self.turbine
        generic = (
            f"a generic curve, cubic from {CUT_IN_MS:g} to {RATED_MS:g} m/s and off above {CUT_OUT_MS:g}"
        )
        curve = generic if self.table is None else "the given curve, off above its last speed"
        return (
            f"Speeds are taken as measured at {turbine.measured_height_m:g} m "
            f"({_named('measured_height_m')}), raised to {turbine.hub_height_m:g} m "
            f"({_named('hub_height_m')}) with the exponent {turbine.shear:.3g} ({_named('shear')}), and put "
            f"through {curve} ({_named('power_curve')}). Wakes and outages are not counted."
        )
