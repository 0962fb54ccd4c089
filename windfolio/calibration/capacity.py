"""Each cluster's installed capacity: given, or else the peak of its output."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from windfolio.calibration.lookup import NAME_WORDS, find_lookup
from windfolio.calibration.regions import Panel
from windfolio.errors import InputError
from windfolio.series.cures import option, setting
from windfolio.series.log import Log, listed, quoted
from windfolio.series.quantities import METER_TOLERANCE
from windfolio.series.sources import FilePath, read_grid
from windfolio.series.types import ReadOptions, name_key
from windfolio.series.units import UNITS

# A fleet that never reaches this share of its capacity suggests a wrong unit or year.
_LOWEST_LIKELY_PEAK = 0.3
_NOTABLE_ROUNDING = 0.05


@dataclass(frozen=True)
class Capacity:
    mw: float
    source: Literal["given", "peak", "unknown"]


def _capacity() -> str:
    return setting("capacity_mw", flag="capacity")


def read_capacities(path: FilePath, options: ReadOptions, log: Log) -> dict[str, float]:
    wanted = {"capacity": {"mw", "gw", "kw", "installed"}, "name": NAME_WORDS | {"cluster", "class"}}
    table = find_lookup(read_grid(path), wanted, options, log)
    unit = UNITS[table.unit("capacity") or "MW"]
    if unit.quantity != "power":
        raise InputError(f"{table.source}: capacity is in {table.unit('capacity')}. Give it in MW.")
    return dict(zip(table.keys("name"), (table.numbers("capacity") * unit.scale).tolist(), strict=True))


def capacities(wind: Panel, given_mw: Mapping[str, float], log: Log) -> dict[str, Capacity]:
    names = list(wind.frame.columns)
    by_key = {name_key(name): mw for name, mw in given_mw.items()}
    if unknown := [name for name in given_mw if name_key(name) not in map(name_key, names)]:
        message = f"{_capacity()} names {listed(unknown)}, but the clusters are {listed(names)}."
        if len(given_mw) - len(unknown) < len(names):
            raise InputError(f"{message} Use the clusters' names.")
        log.warn("capacity_unused", message)
    found = {}
    for name in names:
        peak_mw = 0.0 if name in wind.shares else float(wind.frame[name].max())
        if (mw := by_key.get(name_key(name))) is None:
            found[name] = Capacity(peak_mw, "unknown" if name in wind.shares else "peak")
            continue
        if not 0 <= mw < math.inf or peak_mw > mw * (1 + METER_TOLERANCE):
            peak = f", and its output reaches {peak_mw:g} MW" if peak_mw else ""
            raise InputError(
                f"The capacity of {quoted(name)} is given as {mw:g} MW{peak}. Correct {_capacity()}."
            )
        if 0 < peak_mw < _LOWEST_LIKELY_PEAK * mw:
            log.warn(
                "low_peak", f"{quoted(name)} peaks at {peak_mw:g} MW of its {mw:g} MW. Check both units."
            )
        found[name] = Capacity(float(mw), "given")
    _say_what_was_assumed(found, log)
    return found


def turbine_count(name: str, capacity: Capacity, turbine_mw: float, log: Log) -> int:
    count = round(capacity.mw / turbine_mw)
    if not math.isclose(count * turbine_mw, capacity.mw, rel_tol=_NOTABLE_ROUNDING):
        log.warn(
            "turbines_rounded",
            f"The {capacity.mw:g} MW of {quoted(name)} become {count} whole turbines of {turbine_mw:g} MW. "
            f"A smaller {setting('rating_mw', flag='turbine-mw')} rounds less.",
        )
    return count


def _say_what_was_assumed(found: dict[str, Capacity], log: Log) -> None:
    if peaks := [name for name, capacity in found.items() if capacity.source == "peak"]:
        which = "" if len(peaks) == len(found) else f" for {listed(peaks)}"
        log.warn(
            "capacity_from_peak",
            f"Capacity is taken as the peak of output{which}. True capacity is higher, so one turbine's "
            "mean and deviation are overstated and the count of turbines understated. Give it with "
            f"{_capacity()}.",
        )
    if tiny := [name for name in peaks if found[name].mw <= 1 + METER_TOLERANCE]:
        log.warn(
            "looks_like_factors",
            f"The wind of {listed(tiny)} is read as MW but stays within 0 to 1. If these are capacity "
            f"factors, add {option('unit', 'factor', 'wind')}; if they are GW, "
            f"{option('unit', 'GW', 'wind')}.",
        )
    if unknown := [name for name, capacity in found.items() if capacity.source == "unknown"]:
        log.warn(
            "no_capacity",
            f"No capacity is known for {listed(unknown)}, so they start with no turbines and add no wind to "
            f"the market's sigma. Give it with {_capacity()}.",
        )
