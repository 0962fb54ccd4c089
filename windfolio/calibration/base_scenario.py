"""Put calibrated clusters into a base scenario."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from windfolio.calibration.error_statistics import rounded
from windfolio.calibration.result import Calibration
from windfolio.errors import InputError
from windfolio.notices import Notice
from windfolio.scenario import Scenario, load_scenario
from windfolio.series.cures import setting
from windfolio.series.log import Log, listed, quoted
from windfolio.shown import Shown

DEFAULT_BASE = "france_2015"
DEFAULT_NAME = "calibrated"
# Levels taken from a base are thinned to this many portfolios, which a frontier takes seconds to solve.
MAX_INHERITED_PORTFOLIOS = 1_000_000
_REPLACED_KEYS = ("demand_gw", "wind_gw", "sigma_gw", "clusters", "error_correlation")
_CAVEATS = {
    "capacity_from_peak": "Capacity is taken as peak output, which overstates a turbine's figures.",
    "persistent_errors": "Errors persist, while the model takes periods as independent, which understates "
    "risk.",
    "not_gaussian": "Some errors are skewed or heavy-tailed, while the model takes them as Gaussian.",
}


@dataclass(frozen=True, repr=False)
class CalibratedScenario(Shown):
    """A complete `scenario`, which needs no base, with the `calibration` of its `market`."""

    scenario: Scenario
    market: str
    calibration: Calibration
    warnings: list[Notice]

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of the `calibrate` command."""
        return {**self.calibration.to_dict(), "warnings": [notice.to_dict() for notice in self.warnings]}


def build_scenario(
    calibration: Calibration,
    base: Scenario | str | os.PathLike[str] = DEFAULT_BASE,
    *,
    market: str | None = None,
    name: str = DEFAULT_NAME,
    levels: Sequence[int] | None = None,
    turbine_cost: float | None = None,
) -> CalibratedScenario:
    """Put calibrated clusters into a base scenario, which gives all the rest.

    Args:
        calibration: What `calibrate` found.
        base: A scenario, its path or a bundled name.
        market: The market whose clusters are replaced; by default the one in which the base builds.
        name: The new scenario's name.
        levels: Counts of new turbines to try in each cluster; by default the base's.
        turbine_cost: In k€ for one turbine over all periods; by default the base's.

    Examples:
        >>> from windfolio.calibration import build_scenario, calibrate
        >>> from windfolio.calibration.example import write_example
        >>> built = build_scenario(calibrate(*write_example()), levels=[0, 100])
        >>> built.scenario.portfolio.levels
        [0, 100]
    """
    base = base if isinstance(base, Scenario) else load_scenario(base)
    market, log = _market_to_replace(base, market), Log(list(calibration.warnings))
    if base.markets[market].series:
        raise InputError(
            f"Market {market} of the base has hourly `series`, which calibrated clusters cannot join.",
            f"Name your files as its clusters' `series`, or give another {setting('market')} or "
            f"{setting('base')}.",
        )
    data = {**base.to_dict(), "name": name}
    kept = {key: value for key, value in data["markets"][market].items() if key not in _REPLACED_KEYS}
    clusters = {
        cluster: {key: _eight_digits(value) for key, value in calibrated.scenario_keys().items()}
        | {"turbine_mw": calibration.method.turbine_mw}
        for cluster, calibrated in calibration.clusters.items()
    }
    correlation = rounded(calibration.error_correlation.to_numpy()).tolist()
    data["markets"][market] = {**kept, "clusters": clusters, "error_correlation": correlation}
    origin = quoted(base.name)
    if "illustrative" in f"{base.name} {base.description}".casefold():
        origin += ", where they are illustrative"
    log.warn(
        "base_not_calibrated",
        f"Only the clusters of market {market} are calibrated. Cost curves, other markets, links, levels and "
        f"the cost of a turbine are those of the base {origin}.",
        f"Edit them, or give {setting('base')}.",
    )
    if base.portfolio and market in base.portfolio.markets:
        names = [name for own in base.portfolio.markets for name in data["markets"][own]["clusters"]]
        _adapt_portfolio(data["portfolio"], names, calibration, levels, turbine_cost, log)
    elif levels is not None or turbine_cost is not None:
        raise InputError(
            f"The base has no portfolio in {market}, so {setting('levels')} and "
            f"{setting('turbine_cost')} cannot apply."
        )
    else:
        log.warn(
            "no_portfolio", f"The base builds no turbines in {market}.", "Add a `portfolio` for a frontier."
        )
    scenario = load_scenario({**data, "description": _description(calibration, market, origin)})
    _warn_of_oversized_levels(scenario, market, calibration, log)
    return CalibratedScenario(scenario, market, calibration, log.warnings)


def _description(calibration: Calibration, market: str, origin: str) -> str:
    """Comments do not travel with results, so the report learns of the credit and the doubts from this."""
    codes = dict.fromkeys(note.code for note in calibration.warnings)
    others = [code.replace("_", " ") for code in codes if code not in _CAVEATS]
    sentences = [
        f"Market {market} is calibrated from measurements.",
        *calibration.method.sentences(),
        *(caveat for code, caveat in _CAVEATS.items() if code in codes),
        *([f"The calibration also warned of: {', '.join(others)}."] if others else []),
        f"Cost curves, other markets and links are those of {origin}.",
    ]
    return " ".join(sentences)


def _warn_of_oversized_levels(scenario: Scenario, market: str, calibration: Calibration, log: Log) -> None:
    portfolio = scenario.portfolio
    if not portfolio or market not in portfolio.markets:
        return
    clusters = calibration.clusters
    wind_mw = sum((c.turbines + max(portfolio.levels_of(n))) * c.turbine_mean_mw for n, c in clusters.items())
    demand_gw = sum(cluster.demand_gw for cluster in clusters.values())
    if wind_mw / 1000 > demand_gw:
        log.warn(
            "levels_too_large",
            f"The largest portfolio's mean wind, {wind_mw / 1000:.3g} GW, exceeds the demand of "
            f"{demand_gw:.3g} GW.",
            f"Give {setting('levels')} that suit this market.",
        )


def _eight_digits(value: float) -> float:
    return value if isinstance(value, int) else float(f"{value:.8g}")


def _market_to_replace(base: Scenario, market: str | None) -> str:
    """The one that is named, or else the only one in which the base builds, or its only market."""
    if market is None and base.portfolio and len(base.portfolio.markets) == 1:
        return base.portfolio.markets[0]
    if market is None and len(base.markets) == 1:
        return next(iter(base.markets))
    if market is None or market not in base.markets:
        raise InputError(
            "Which market of the base do the files describe?",
            f"Give {setting('market')}: {listed(base.markets)}.",
        )
    return market


def _adapt_portfolio(
    portfolio: dict[str, Any],
    names: list[str],
    calibration: Calibration,
    levels: Sequence[int] | None,
    turbine_cost: float | None,
    log: Log,
) -> None:
    """Give the base's portfolio levels and costs for the clusters that now have these `names`."""
    investment = portfolio["investment"]
    if turbine_cost is not None:
        portfolio["investment"] = investment = {"cost": turbine_cost, "form": investment.get("form")}
    for key in investment.keys() & {"cost", "capex_per_kw", "opex_per_kw_year"}:
        investment[key] = _for_clusters(investment[key], names, "a turbine's cost", "turbine_cost")
    if levels is not None:
        portfolio["levels"] = list(levels)
        for key in ("max_turbines", "points"):
            portfolio.pop(key, None)
    elif "max_turbines" in portfolio:
        portfolio["max_turbines"] = _for_clusters(portfolio["max_turbines"], names, "limits", "levels")
    else:
        inherited = _for_clusters(portfolio["levels"], names, "levels", "levels")
        portfolio["levels"] = (
            _thinned(inherited, calibration, log) if names == list(calibration.clusters) else inherited
        )


def _for_clusters(given: Any, names: list[str], what: str, argument: str) -> Any:
    """A setting of the base that is given by cluster carries over only where its meaning is plain."""
    if not isinstance(given, dict):
        return given
    if all(name in given for name in names):
        return {name: given[name] for name in names}
    first, *others = given.values()
    if any(other != first for other in others):
        raise InputError(
            f"The base gives {what} for its own clusters ({listed(given)}), and none for "
            f"{listed(name for name in names if name not in given)}.",
            f"Give {setting(argument)} for all clusters.",
        )
    return first


def _thinned(levels: Any, calibration: Calibration, log: Log) -> Any:
    """The levels, or only their two ends if all of them would make too many portfolios."""
    clusters = calibration.clusters
    if isinstance(levels, dict) or len(levels) ** len(clusters) <= MAX_INHERITED_PORTFOLIOS:
        return levels
    ends = [min(levels), max(levels)]
    windiest = sorted(clusters, key=lambda name: -clusters[name].turbine_mean_mw)
    windiest = windiest[: int(math.log2(MAX_INHERITED_PORTFOLIOS))]
    is_all = len(windiest) == len(clusters)
    where = "" if is_all else f", in the {len(windiest)} windiest clusters"
    log.warn(
        "levels_thinned",
        f"The base's {len(levels)} levels in {len(clusters)} clusters make over {MAX_INHERITED_PORTFOLIOS:,} "
        f"portfolios, so only {ends} are tried{where}.",
        f"Choose others with {setting('levels')}, or in the scenario.",
    )
    return ends if is_all else {name: ends if name in windiest else ends[:1] for name in clusters}
