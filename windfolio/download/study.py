"""The scenario of a download: its keys, and comments that say which numbers are assumed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from windfolio.download.tables import WIND_TYPES, Tables, link_column
from windfolio.download.zones import Zone
from windfolio.errors import InputError, KeyPath, argument
from windfolio.notices import Notice
from windfolio.scenario.schema import HOURS_IN_A_YEAR
from windfolio.wording import counted

HOURS_FILE, INSTALLED_FILE = "hours.csv", "installed.csv"
CREDIT = "Data: ENTSO-E Transparency Platform (https://transparency.entsoe.eu), under its terms of use."
FUEL_WEIGHTS = {"gas": 0.025, "coal": 0.03125, "carbon": 0.015625}
"""The mean running cost of a gas plant (50% efficient, 0.4 t/MWh) and a coal plant (40%, 0.85), over 40."""

# Round figures for Europe, which every investor will replace.
_CAPEX_PER_KW = {"onshore": 1500, "offshore": 3000}
_OPEX_PER_KW_YEAR = {"onshore": 40, "offshore": 80}
_LIFETIME_YEARS, _DISCOUNT_RATE = 25, 0.06
_TURBINE_MW, _TURBINES = 5, 40
# Finer levels for up to so many clusters, so that no frontier has more than about a hundred portfolios.
_LEVELS_BY_MOST_CLUSTERS = {4: [0, 10, 20, 30, 40], 12: [0, 20, 40]}
# An imbalance of 1% of the mean load moves the real-time price by about this much in France and Germany.
_PRICE_OF_ONE_PERCENT_SHORT = 2.2
# Small zones share their balancing with larger ones. In 2015 to 2017, Denmark's two had slopes of 7 and 25.
_STEEPEST_REAL_TIME_SLOPE = 25
_WIDTH_OVER_LOAD, _LINK_OVER_SMALLER_LOAD = 0.003, 0.15
_LARGEST_ASSUMED_LINK_GW = 3

# An hour needs a value in every series, so a series with fewer than this share of them is left out.
_LEAST_COVER = 0.5
_LEAST_COVER_OF_A_YEAR = 0.75
_LINK_HOLD_HOURS = _WEEK_HOURS = 168
_LEAST_WEEKS_FOR_WEEKLY_RISK = 8
_PRICES_THAT_NEED_FUELS = 1.5
# Comments do not travel with results, so the report learns of the gravest doubts from the description.
_CAVEATS = {
    "installed_assumed": "Some installed capacity is assumed, which may overstate what a turbine earns.",
    "fleet_grew": "A fleet outgrew its yearly figure of capacity, which overstates what a turbine earns.",
    "fuels_missing": "Prices differed much between the years, and without fuel prices the risk is too low.",
    "taken_as_zero": "Some output that is not published is taken as 0.",
}


@dataclass
class Study:
    """A scenario's keys, with the comments that go above and beside them. `study_of` fills it in."""

    tables: Tables
    data: dict[str, Any]
    above: dict[KeyPath, str] = field(default_factory=dict)
    beside: dict[KeyPath, str] = field(default_factory=dict)
    warnings: list[Notice] = field(default_factory=list)
    needed: list[str] = field(default_factory=list)
    """The columns without which an hour is dropped."""
    has_assumed_links: bool = False

    def usable(self, *columns: str, is_expected: bool = True) -> list[str]:
        """Those of the columns that have enough values, which are then needed in every hour."""
        hours, usable = self.tables.hours, []
        # Months with no load at all are lost anyway, and count against no series.
        has_load = hours.filter(regex="_load(_forecast)?$").notna().any(axis="columns")
        for column in columns:
            if column in hours and hours[column][has_load].notna().mean() >= _LEAST_COVER:
                usable.append(column)
            elif column in hours or is_expected:
                how = "has under half of its hours" if column in hours else "is not published for these dates"
                self.warnings.append(
                    Notice("series_missing", f"{column} {how}, so the scenario goes without.")
                )
        self.needed += usable
        return usable

    def mean_load_gw(self, zone: Zone) -> float:
        series = self.data["markets"][zone.name]["series"]
        return float(self.tables.hours[series.get("demand") or series["demand_forecast"]].mean()) / 1000


def study_of(
    tables: Tables,
    zones: Sequence[Zone],
    links: Sequence[tuple[Zone, Zone]],
    fuels: tuple[str, pd.Series] | None,
) -> Study:
    """`fuels` has the name of the file of fuel prices, and the price level that it gives in each hour."""
    times, markets = tables.hours.index, [zone for zone in zones if not zone.is_neighbour]
    first, last = f"{times[0]:%Y-%m-%d}", f"{times[-1]:%Y-%m-%d}"
    names = [zone.name for zone in markets]
    data: dict[str, Any] = {
        "format": 1,
        "name": "_".join(names) if len(names) <= 4 else f"{len(names)}_zones",
        "description": f"{', '.join(names)} from {first} to {last}. {CREDIT} Turbine costs are assumed.",
        "model": "network",
        "history": {"file": HOURS_FILE, "from": first, "to": last, "unit": "MW"},
        "markets": {},
    }
    study = Study(tables, data)
    study.above["markets",] = (
        "Each series names a column of hours.csv, and a list is added up. Must-run output is the solar "
        "forecast and `firm`: the peak of nuclear plus run-of-river output on the day before."
    )
    for zone in zones:
        data["markets"][zone.name] = (
            _neighbour(study, zone) if zone.is_neighbour else _market(study, zone, fuels)
        )
    for zone in markets:
        _assume_curves(study, zone, fuels[1] if fuels else 1.0)
    if links:
        data["links"] = [_link(study, place, *link) for place, link in enumerate(links)]
    years = _whole_years(study, fuels[1] if fuels else None)
    _add_portfolio(study, years)
    if fuels is None:
        _warn_of_unlike_years(study, markets)
    codes = {notice.code for notice in (*tables.warnings, *study.warnings)}
    data["description"] += "".join(f" {text}" for code, text in _CAVEATS.items() if code in codes)
    return study


def _neighbour(study: Study, zone: Zone) -> dict[str, Any]:
    if f"{zone.name}_price" not in study.tables.hours:
        cause = f"The platform has no price for the neighbour {zone.name} on these dates."
        raise InputError(cause, "Leave it out, or choose other dates.")
    study.needed.append(f"{zone.name}_price")
    study.above["markets", zone.name] = "A neighbour, known by its price alone."
    return {"series": {"given_price": f"{zone.name}_price"}}


def _market(study: Study, zone: Zone, fuels: tuple[str, pd.Series] | None) -> dict[str, Any]:
    name = zone.name
    roles = {f"{name}_load": "demand", f"{name}_load_forecast": "demand_forecast"}
    series: dict[str, Any] = {roles[column]: column for column in study.usable(*roles)}
    if not series:
        cause = f"The platform has no load, or under half of the hours' load, for {name}."
        raise InputError(cause, f"Choose other dates, or name it under {argument('neighbours')}.")
    clusters: dict[str, Any] = {}
    for column in (f"{name}_{kind}" for kind in WIND_TYPES):
        pair = (column, f"{column}_forecast")
        found = study.usable(*pair) if any(own in study.tables.hours for own in pair) else []
        if found:
            # Where only one of the two is published, it stands for both, and that wind has no error.
            series.setdefault("wind", []).append(found[0])
            series.setdefault("wind_forecast", []).append(found[-1])
        if column in found and column in study.tables.installed:
            own: dict[str, Any] = dict(zip(("wind", "wind_forecast"), found, strict=False))
            own["installed"] = {"file": INSTALLED_FILE, "column": column, "unit": "MW"}
            clusters[column] = {"turbine_mw": _TURBINE_MW, "series": own}
    if "wind" not in series:
        cause = f"No wind output is published for {name}, so it has none, and no turbines are built there."
        study.warnings.append(Notice("series_missing", cause))
    must_run = study.usable(f"{name}_solar_forecast") + study.usable(f"{name}_firm", is_expected=False)
    if must_run:
        series["must_run"] = must_run
    if fuels:
        series["price_level"] = [{"file": fuels[0], "column": c, "scale": w} for c, w in FUEL_WEIGHTS.items()]
        study.beside["markets", name, "series", "price_level"] = (
            "a gas and a coal plant's running cost, over 40"
        )
    if f"{name}_price" in study.tables.hours:
        series["day_ahead_price"] = f"{name}_price"
    else:
        cause = f"{name}_price is not published for these dates, so {name}'s curve cannot be fitted."
        study.warnings.append(Notice("series_missing", cause))
    return {"day_ahead": {}, "real_time": {}, "series": series} | ({"clusters": clusters} if clusters else {})


def _assume_curves(study: Study, zone: Zone, level: pd.Series | float) -> None:
    """A day-ahead line with the prices' mean and spread, and a real-time one to suit the market's size."""
    market, hours, load_gw = study.data["markets"][zone.name], study.tables.hours, study.mean_load_gw(zone)
    series = market["series"]
    supply = hours[series.get("wind_forecast", []) + series.get("must_run", [])].sum(axis=1, skipna=False)
    residual_gw = (hours[series.get("demand_forecast") or series["demand"]] - supply) / 1000
    intercept, slope = 10.0, 50 / load_gw
    if "day_ahead_price" in series and residual_gw.std() > 0:
        prices = hours[series["day_ahead_price"]] / level
        if prices.std() > 0:
            slope = prices.std() / residual_gw.std()
            intercept = prices.mean() - slope * residual_gw.mean()
    market["day_ahead"] = {"intercept": _rounded(intercept), "slope": _rounded(slope)}
    short = _rounded(min(100 * _PRICE_OF_ONE_PERCENT_SHORT / load_gw, _STEEPEST_REAL_TIME_SLOPE))
    market["real_time"] = {"over_day_ahead": True, "intercept": 0, "slope": short, "surplus_slope": short}
    market["real_time"]["width_gw"] = _rounded(_WIDTH_OVER_LOAD * load_gw)
    study.beside["markets", zone.name, "day_ahead"] = "assumed, until `fit` replaces it"
    study.beside["markets", zone.name, "real_time"] = "assumed"


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def _link(study: Study, place: int, one: Zone, other: Zone) -> dict[str, Any]:
    """The published limits by hour if both directions have them throughout, and otherwise one number."""
    hours, link = study.tables.hours, {"from": one.name, "to": other.name}
    columns = {"capacity": link_column(one, other), "reverse_capacity": link_column(other, one)}
    published = hours.reindex(columns=list(columns.values()))
    if published.ffill(limit=_LINK_HOLD_HOURS).notna().all(axis=None):
        held = {"hold_hours": _LINK_HOLD_HOURS}
        series = {role: {"column": c, **held} if hours[c].isna().any() else c for role, c in columns.items()}
        return link | {"series": series}
    capacity_gw, how = published.mean().mean() / 1000, "the mean of the hours that have one"
    if not capacity_gw > 0:
        loads_gw = [study.mean_load_gw(zone) for zone in (one, other) if not zone.is_neighbour]
        capacity_gw = min(_LINK_OVER_SMALLER_LOAD * min(loads_gw), _LARGEST_ASSUMED_LINK_GW)
        how = "a guess from the markets' size"
    study.has_assumed_links = True
    study.beside["links", place] = "assumed, until `fit --links` replaces it"
    cause = f"The link {one.name}–{other.name} has no published limit for all hours"
    cause += f", so {capacity_gw:.3g} GW is assumed"
    study.warnings.append(
        Notice(
            "link_assumed",
            f"{cause}, {how}.",
            "`fit --links` estimates it from the prices. If it was not in operation then, remove it.",
        )
    )
    return link | {"capacity_gw": _rounded(capacity_gw)}


def _whole_years(study: Study, level: pd.Series | None) -> list[int]:
    """The calendar years that the dates cover, and in most of whose hours every series has a value."""
    hours = study.tables.hours
    is_kept = hours[study.needed].notna().all(axis=1) & (True if level is None else level.notna())
    years = []
    for year, kept in is_kept.groupby(pd.DatetimeIndex(hours.index).year):
        is_whole = len(kept) >= HOURS_IN_A_YEAR and kept.index[-1].is_year_end and kept.index[0].is_year_start
        if is_whole and kept.mean() >= _LEAST_COVER_OF_A_YEAR:
            years.append(int(str(year)))
        elif is_whole:
            cause = (
                f"Only {kept.mean():.0%} of the hours of {year} have every series, so that year is no future."
            )
            study.warnings.append(Notice("year_incomplete", cause))
    return years


def _add_portfolio(study: Study, years: list[int]) -> None:
    """A developer's question: where to put 200 MW."""
    markets = {
        name: market["clusters"] for name, market in study.data["markets"].items() if "clusters" in market
    }
    kinds = {cluster: cluster.rpartition("_")[2] for clusters in markets.values() for cluster in clusters}
    if not kinds:
        cause = "No zone has a wind fleet whose output is published throughout, so there is no portfolio."
        study.warnings.append(Notice("no_portfolio", cause, "Choose other zones or dates."))
        return
    fitting = (levels for most, levels in _LEVELS_BY_MOST_CLUSTERS.items() if len(kinds) <= most)
    portfolio: dict[str, Any] = {
        "market": list(markets),
        "demand_share": 0,
        "levels": next(fitting, [0, _TURBINES]),
        "total_turbines": _TURBINES,
        "periods": HOURS_IN_A_YEAR,
        "risk": "tail_cost",
        "tail_level": 0.8,
        "investment": {
            "capex_per_kw": {cluster: _CAPEX_PER_KW[kind] for cluster, kind in kinds.items()},
            "opex_per_kw_year": {cluster: _OPEX_PER_KW_YEAR[kind] for cluster, kind in kinds.items()},
            "lifetime_years": _LIFETIME_YEARS,
            "discount_rate": _DISCOUNT_RATE,
        },
    }
    study.data["portfolio"] = portfolio
    study.above["portfolio",] = (
        f"Where should a developer put {_TURBINES * _TURBINE_MW} MW? A new turbine makes what the same MW "
        "of its cluster's fleet made, though a new model may make more. The costs are in €, and are assumed: "
        "give your own."
    )
    study.beside["portfolio", "demand_share"] = "a developer, who supplies no demand"
    study.beside["portfolio", "tail_level"] = "the risk is the mean result of the worst fifth"
    study.beside["portfolio", "levels"] = f"new turbines of {_TURBINE_MW} MW to try in each cluster"
    study.beside["portfolio", "total_turbines"] = "remove this to try all sizes, and building nothing"
    study.beside |= {("portfolio", "investment", key): "assumed" for key in portfolio["investment"]}
    hour_count = len(study.tables.hours)
    if len(years) > 1:
        study.data["futures"] = {"years": years}
        study.above["futures",] = (
            "A year of operation is like one of these, each with its own weather and prices."
        )
    elif hour_count < _LEAST_WEEKS_FOR_WEEKLY_RISK * _WEEK_HOURS:
        portfolio["risk_hours"] = 24 if hour_count >= _WEEK_HOURS else 1
    if not years:
        cause = (
            f"A year's profit is scaled from {counted(hour_count // 24, 'day')}, with no whole calendar year."
        )
        cure = "Wind and prices differ by season and by year: download whole years before you decide."
        study.warnings.append(Notice("short_period", cause, cure))


def _warn_of_unlike_years(study: Study, markets: Sequence[Zone]) -> None:
    """One fixed curve cannot follow fuel prices from year to year."""
    prices = study.tables.hours.filter([f"{zone.name}_price" for zone in markets]).mean(axis=1).dropna()
    by_year = prices.groupby(pd.DatetimeIndex(prices.index).year)
    means = by_year.mean()[by_year.size() >= _LEAST_WEEKS_FOR_WEEKLY_RISK * _WEEK_HOURS]
    if len(means) > 1 and means.max() > _PRICES_THAT_NEED_FUELS * means.min():
        cause = (
            f"The mean price was {means.min():.0f} €/MWh in {means.idxmin()} and {means.max():.0f} in "
            f"{means.idxmax()}. Without fuel prices the model cannot follow that, and understates the risk."
        )
        study.warnings.append(Notice("fuels_missing", cause, f"Give {argument('fuels')}."))
