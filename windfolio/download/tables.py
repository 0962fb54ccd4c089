"""The columns of a study, made from what was fetched, with a warning for all that is missing or assumed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from windfolio.download.fetching import Fetched
from windfolio.download.replies import VALUE
from windfolio.download.zones import GERMAN_SPLIT, Zone
from windfolio.notices import Notice

WIND_TYPES = {"onshore": "B19", "offshore": "B18"}
"""The platform's codes for types of production."""
_SOLAR, _FIRM_TYPES = "B16", {"nuclear": "B14", "run-of-river": "B11"}

# A type of production that is absent so long at either end is a fleet not yet built, or shut, and no gap.
_HOURS_OF_NO_FLEET = 28 * 24
_GAPS_NAMED = 3
_NOTABLE_GROWTH = 0.15


@dataclass
class Tables:
    """`hours` has a column for each series of which anything is published. Power is in MW."""

    hours: pd.DataFrame
    installed: dict[str, pd.Series] = field(default_factory=dict)
    """By the column of each fleet that can be a cluster: its capacity from each date on."""
    warnings: list[Notice] = field(default_factory=list)

    def add(self, column: str, values: pd.Series) -> None:
        values = values.reindex(self.hours.index)
        if values.notna().any():
            self.hours = self.hours.assign(**{column: values})


def link_column(one: Zone, other: Zone) -> str:
    return f"{one.name}_to_{other.name}_capacity"


def tables_of(
    fetched: Fetched, zones: Sequence[Zone], links: Sequence[tuple[Zone, Zone]], hours: pd.DatetimeIndex
) -> Tables:
    tables = Tables(pd.DataFrame(index=hours))
    for zone in zones:
        if not zone.is_neighbour:
            _add_market(tables, zone, fetched)
        tables.add(f"{zone.name}_price", _column(fetched["price", zone.name]))
        if zone.area_at(hours[0], True) != zone.area:
            has_all = zone.area == "DE_LU" and not zone.is_neighbour
            what = "load, generation and price" if has_all else "price"
            cause = f"Until 30 September 2018, {zone.name} has the {what} of the joint zone DE_AT_LU."
            cure = "Germany's load and fleets drop on that day, as Austria leaves: fit on later days."
            tables.warnings.append(
                Notice("zone_split", cause, cure if has_all and hours[-1] >= GERMAN_SPLIT else "")
            )
    for link in links:
        for one, other in (link, link[::-1]):
            tables.add(link_column(one, other), _column(fetched["link capacity", one.name, other.name]))
    tables.warnings += _gap_notices(tables.hours)
    return tables


def _column(frame: pd.DataFrame, name: str = VALUE) -> pd.Series:
    return frame[name] if name in frame else pd.Series(np.nan, frame.index)


def _add_market(tables: Tables, zone: Zone, fetched: Fetched) -> None:
    name, hours = zone.name, tables.hours.index
    generation, forecasts = fetched["generation", name], fetched["wind and solar forecast", name]
    tables.add(f"{name}_load", _column(fetched["load", name]))
    tables.add(f"{name}_load_forecast", _column(fetched["load forecast", name]))
    for kind, code in WIND_TYPES.items():
        column = f"{name}_{kind}"
        output, has_no_fleet = _with_zeros(tables, generation.loc[hours], code, f"{name}'s {kind} wind")
        forecast = _column(forecasts, code).mask(has_no_fleet, 0.0)
        if output.max() > 0 or forecast.max() > 0:
            tables.add(column, output)
            tables.add(f"{column}_forecast", forecast)
        if output.max() > 0 and not has_no_fleet.any():
            published = _column(fetched["installed capacity", name], code)
            tables.installed[column] = _capacity(tables, column, published, zone)
    tables.add(
        f"{name}_solar_forecast", _with_zeros(tables, forecasts, _SOLAR, f"{name}'s solar forecast")[0]
    )
    firm = [
        _with_zeros(tables, generation, code, f"{name}'s {kind} output")[0]
        for kind, code in _FIRM_TYPES.items()
        if _column(generation, code).notna().any()
    ]
    if firm:
        # These plants do follow the price a little. Their peak of the day before is what they could make,
        # and is known when the auction closes.
        peaks = pd.concat(firm, axis=1).sum(axis=1, skipna=False).resample("D").max()
        tables.add(
            f"{name}_firm",
            peaks.shift(1, freq="D").reindex(pd.DatetimeIndex(hours).normalize()).set_axis(hours),
        )


def _with_zeros(tables: Tables, frame: pd.DataFrame, code: str, label: str) -> tuple[pd.Series, pd.Series]:
    """One type's values with 0 where there was no such fleet, and those hours.

    The platform leaves out a type that has no plants, so only the other types' values tell that from a gap.
    """
    values, has_others = _column(frame, code), frame.notna().any(axis="columns")
    has_no_fleet = pd.Series(False, frame.index)
    for outside in (values.ffill().isna(), values.bfill().isna()) if values.notna().any() else ():
        absent = outside & has_others
        if absent.sum() >= _HOURS_OF_NO_FLEET:
            has_no_fleet |= absent
            cause = (
                f"{label} is not published {_runs(absent)}, while other types are, so it is taken as 0 there."
            )
            tables.warnings.append(
                Notice("taken_as_zero", cause, "If such plants did run, choose other dates.")
            )
    return values.mask(has_no_fleet, 0.0), has_no_fleet


def _capacity(tables: Tables, column: str, published: pd.Series, zone: Zone) -> pd.Series:
    """A fleet's capacity from the start of each year, and from the day on which Germany's zone was split."""
    times = pd.DatetimeIndex(published.index)
    is_start = (times.day_of_year == 1) & (times.hour == 0)
    if zone.area == "DE_LU":
        is_start |= times == GERMAN_SPLIT
    starts = times.to_series().where(is_start).ffill()
    by_year = published.where(published > 0).groupby(starts).median()
    if by_year.isna().all():
        cause = f"No installed capacity is published for {column}, so its peak output so far stands in."
        cure = "That overstates what a turbine makes and earns: put the true MW into installed.csv."
        tables.warnings.append(Notice("installed_assumed", cause, cure))
        by_year = tables.hours[column].groupby(starts).max().cummax()
        by_year = by_year.where(by_year > 0)
    elif by_year.isna().any():
        lacking = ", ".join(f"{start:%Y-%m}" for start in by_year.index[by_year.isna()])
        cause = (
            f"The installed capacity of {column} is not published for {lacking}, so another year's stands in."
        )
        tables.warnings.append(Notice("installed_assumed", cause, "Put the true MW into installed.csv."))
    growth = by_year.shift(-1) / by_year - 1
    if growth.max() > _NOTABLE_GROWTH:
        cause = (
            f"The capacity of {column} grew by {growth.max():.0%} after {growth.idxmax():%Y-%m-%d}. That "
            "figure holds all year, which overstates what a turbine makes and earns."
        )
        tables.warnings.append(Notice("fleet_grew", cause, "Add the dates of new farms to installed.csv."))
    return by_year.ffill().bfill()


def _gap_notices(hours: pd.DataFrame) -> Iterator[Notice]:
    """One for each set of columns that lack the same hours, as all do that come from one empty reply."""
    alike: dict[bytes, list[str]] = {}
    for column in hours:
        if hours[column].isna().any():
            alike.setdefault(hours[column].isna().to_numpy().tobytes(), []).append(str(column))
    for columns in alike.values():
        gaps = hours[columns[0]].isna()
        cause = f"Missing in {', '.join(columns)}: {gaps.sum():,} of {len(gaps):,} hours, {_runs(gaps)}."
        yield Notice("hours_missing", cause)


def _runs(marked: pd.Series) -> str:
    """The longest stretches of the marked hours, in words."""
    times = marked.index.to_series()[marked]
    runs = times.groupby((~marked).cumsum()[marked]).agg(["min", "max", "size"])
    longest = runs.nlargest(_GAPS_NAMED, "size").sort_values("min")
    named = [
        f"from {run['min']:%Y-%m-%d %H:%M} to {run['max']:%Y-%m-%d %H:%M}" for _, run in longest.iterrows()
    ]
    more = f", and in {len(runs) - len(longest):,} shorter stretches" if len(runs) > len(longest) else ""
    return f"{', '.join(named)} UTC{more}"
