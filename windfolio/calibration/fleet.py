"""A cluster's fleet: its turbine, the curve that turns speeds into output, and its installed capacity."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from windfolio.calibration.lookup import NAME_WORDS, find_lookup
from windfolio.calibration.regions import Panel
from windfolio.errors import InputError
from windfolio.series.cures import option, setting
from windfolio.series.log import Log, listed, quoted
from windfolio.series.quantities import METER_TOLERANCE
from windfolio.series.sources import FilePath, read_grid
from windfolio.series.types import ReadOptions, name_key
from windfolio.series.units import UNITS

CUT_IN_MS, RATED_MS, CUT_OUT_MS = 3.0, 12.0, 25.0
# A fleet that never reaches this share of its capacity suggests a wrong unit or year.
_LOWEST_LIKELY_PEAK = 0.3
_NOTABLE_ROUNDING = 0.05


def _named(argument: str) -> str:
    """An argument as a message names it. Flags leave out the unit, as in --hub-height."""
    flags = {"rating_mw": "turbine-mw", "capacity_mw": "capacity"}
    return setting(argument, flag=flags.get(argument, argument.removesuffix("_m").replace("_", "-")))


@dataclass(frozen=True)
class Turbine:
    """The turbine that a cluster's figures are for. All but the rating apply only to wind speeds.

    Args:
        rating_mw: Its rated power.
        hub_height_m: The height to which speeds are raised.
        measured_height_m: The height at which they were measured.
        shear: The exponent of the power law between the two.
        power_curve: A table of `speed` and `power`, in place of the generic curve.
    """

    rating_mw: float = 2.0
    hub_height_m: float = 100.0
    measured_height_m: float = 10.0
    shear: float = 1 / 7
    power_curve: FilePath | None = None

    def __post_init__(self) -> None:
        for name in ("rating_mw", "hub_height_m", "measured_height_m"):
            size = getattr(self, name)
            if not 0 < size < math.inf:
                raise InputError(f"{_named(name)} is {size:g}.", "Give a number above 0.")
        if not 0 <= self.shear <= 1:
            raise InputError(
                f"{_named('shear')} is {self.shear:g}.", "Give an exponent from 0 to 1, such as 0.14."
            )


@dataclass(frozen=True)
class PowerCurve:
    """Output as a share of the rating. `table` has speeds and shares, or is None for the generic curve."""

    turbine: Turbine
    table: tuple[NDArray[np.float64], NDArray[np.float64]] | None

    @classmethod
    def of(cls, turbine: Turbine, options: ReadOptions, log: Log) -> Self:
        """Read the turbine's curve, if it has one."""
        if turbine.power_curve is None:
            return cls(turbine, None)
        wanted = {"speed": {"windspeed", "wind", "v"}, "power": {"output", "p"}}
        table = find_lookup(read_grid(turbine.power_curve), wanted, options, log)
        speed_unit = UNITS[table.unit("speed") or "m/s"]
        speeds_ms, power = table.numbers("speed") * speed_unit.scale, table.numbers("power")
        is_curve = len(power) > 1 and (np.diff(speeds_ms) > 0).all() and power.min() >= 0 and power.max() > 0
        if not is_curve or speed_unit.quantity != "speed":
            raise InputError(
                f"{table.rows.source}: give two or more rising speeds, with powers of 0 or more."
            )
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
        """Raise the speeds to the hub by the power law, and read the curve there."""
        turbine = self.turbine
        hub_ms = measured_ms * (turbine.hub_height_m / turbine.measured_height_m) ** turbine.shear
        if self.table is not None:
            return np.interp(hub_ms, *self.table, left=0.0, right=0.0)
        rising = (hub_ms**3 - CUT_IN_MS**3) / (RATED_MS**3 - CUT_IN_MS**3)
        return np.where(hub_ms > CUT_OUT_MS, 0.0, rising.clip(0.0, 1.0))

    def describe(self) -> str:
        """What is assumed in turning speeds into output, for a warning."""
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


@dataclass(frozen=True)
class Capacity:
    mw: float
    source: Literal["given", "peak", "unknown"]


def read_capacities(path: FilePath, options: ReadOptions, log: Log) -> dict[str, float]:
    """MW by name, from a table of names and capacities."""
    wanted = {"capacity": {"mw", "gw", "kw", "installed"}, "name": NAME_WORDS | {"cluster", "class"}}
    table = find_lookup(read_grid(path), wanted, options, log)
    unit = UNITS[table.unit("capacity") or "MW"]
    if unit.quantity != "power":
        raise InputError(f"{table.rows.source}: capacity is in {table.unit('capacity')}.", "Give it in MW.")
    return dict(zip(table.keys("name"), (table.numbers("capacity") * unit.scale).tolist(), strict=True))


def capacities(wind: Panel, given_mw: Mapping[str, float], log: Log) -> dict[str, Capacity]:
    """Each cluster's capacity: as given, or else the peak of its output."""
    names = list(wind.frame.columns)
    by_key = {name_key(name): mw for name, mw in given_mw.items()}
    if unknown := [name for name in given_mw if name_key(name) not in map(name_key, names)]:
        message = f"{_named('capacity_mw')} names {listed(unknown)}, but the clusters are {listed(names)}."
        if len(given_mw) - len(unknown) < len(names):
            raise InputError(message, "Use the clusters' names.")
        log.warn("capacity_unused", message)
    found = {}
    for name in names:
        peak_mw = 0.0 if name in wind.shares else float(wind.frame[name].max())
        mw = by_key.get(name_key(name))
        if mw is None:
            found[name] = Capacity(peak_mw, "unknown" if name in wind.shares else "peak")
            continue
        if not 0 <= mw < math.inf or peak_mw > mw * (1 + METER_TOLERANCE):
            peak = f", and its output reaches {peak_mw:g} MW" if peak_mw else ""
            raise InputError(
                f"The capacity of {quoted(name)} is given as {mw:g} MW{peak}.",
                f"Correct {_named('capacity_mw')}.",
            )
        if 0 < peak_mw < _LOWEST_LIKELY_PEAK * mw:
            log.warn(
                "low_peak", f"{quoted(name)} peaks at {peak_mw:g} MW of its {mw:g} MW.", "Check both units."
            )
        found[name] = Capacity(float(mw), "given")
    _say_what_was_assumed(found, log)
    return found


def turbine_count(name: str, capacity: Capacity, turbine_mw: float, log: Log) -> int:
    """The capacity in whole turbines."""
    count = round(capacity.mw / turbine_mw)
    if not math.isclose(count * turbine_mw, capacity.mw, rel_tol=_NOTABLE_ROUNDING):
        log.warn(
            "turbines_rounded",
            f"The {capacity.mw:g} MW of {quoted(name)} become {count} whole turbines of {turbine_mw:g} MW.",
            f"A smaller {_named('rating_mw')} rounds less.",
        )
    return count


def _say_what_was_assumed(found: dict[str, Capacity], log: Log) -> None:
    if peaks := [name for name, capacity in found.items() if capacity.source == "peak"]:
        which = "" if len(peaks) == len(found) else f" for {listed(peaks)}"
        log.warn(
            "capacity_from_peak",
            f"Capacity is taken as the peak of output{which}. True capacity is higher, so one turbine's mean "
            "and deviation are overstated and the count of turbines understated.",
            f"Give it with {_named('capacity_mw')}.",
        )
    if tiny := [name for name in peaks if found[name].mw <= 1 + METER_TOLERANCE]:
        log.warn(
            "looks_like_factors",
            f"The wind of {listed(tiny)} is read as MW but stays within 0 to 1.",
            f"If these are capacity factors, add {option('unit', 'factor', 'wind')}; if they are GW, "
            f"{option('unit', 'GW', 'wind')}.",
        )
    if unknown := [name for name, capacity in found.items() if capacity.source == "unknown"]:
        log.warn(
            "no_capacity",
            f"No capacity is known for {listed(unknown)}, so they start with no turbines and add no wind to "
            "the market's sigma.",
            f"Give it with {_named('capacity_mw')}.",
        )
