"""Hold a scenario's reserves, replay other hours, and set the model beside what was observed."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.hourly.assumptions import notices
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.risk import is_short
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.equilibrium.result import Inputs
from windfolio.equilibrium.solve import ScenarioLike, as_scenario
from windfolio.errors import InputError, argument
from windfolio.fitting import scores
from windfolio.fitting.fit import require_history, scaled_series
from windfolio.fitting.portfolios import PortfolioTests, replay_picks
from windfolio.fitting.result import Backtest, Fit, LinkTest, MarketTest
from windfolio.fitting.verdict import Margins, verdict
from windfolio.notices import Notice
from windfolio.scenario import Scenario, section
from windfolio.scenario.document import plain
from windfolio.scenario.futures import futures_of
from windfolio.scenario.history.alignment import NO_HOURS
from windfolio.scenario.hours import hours_of
from windfolio.scenario.problems import listed

# The markets are tested without the clusters' series if those would cost more than this share of the hours.
_MOST_LOST_TO_CLUSTERS = 0.1
_NO_HOURS_CURE = (
    "Test days that the files hold. For others, put both spans in one file or zip, and start again from the "
    "original scenario, as a run's results keep only its own dates."
)


def backtest(
    scenario: ScenarioLike | Fit,
    first_day: str | date,
    last_day: str | date,
    *,
    portfolios: bool = True,
    solver: str = "newton",
    progress: Callable[[int, int], None] | None = None,
) -> Backtest:
    """Test a scenario on other hours of its history, with the reserves that its own dates gave.

    Args:
        scenario: A Scenario, a Fit, or what `load_scenario` takes. Its files must hold the hours to test.
        first_day: Such as `2020-01-01`, in UTC.
        last_day: Inclusive.
        portfolios: If the scenario has a portfolio, trace its frontier and replay the picks too. Its
            `futures` give the picks and their predictions, and change nothing in the test's hours.
        solver: For each equilibrium.
        progress: Called with the frontier's portfolios done, and their total.

    Examples:
        >>> test = windfolio.backtest("cwe", "2030-04-15", "2030-05-05", portfolios=False)
        >>> test.markets["DE"].mae < test.markets["DE"].baseline_mae
        True
    """
    scenario = scenario.fitted_scenario if isinstance(scenario, Fit) else as_scenario(scenario)
    require_history(scenario, "A backtest")
    own = HourlySearch(CompiledHours(scenario.without_futures()), solver)
    model_file, other = own.compiled.model_file, _other_hours(own.compiled, first_day, last_day)
    decided = own.solve()
    replayed = HourlySearch(CompiledHours(other.for_markets, model_file), solver).replay(decided)
    hours, own_hours = replayed.compiled.hours, own.compiled.hours
    assert hours.times is not None and own_hours.times is not None

    given = {n: m.price_level * m.given_price for n, m in hours.markets.items() if m.given_price is not None}
    columns: dict[str, Array] = {"time": hours.times}
    markets = {
        name: _market(name, decided, replayed, given, columns) for name in hours.markets if name not in given
    }
    for name, price in given.items():
        observed = hours.markets[name].day_ahead_price
        columns[f"day_ahead_price[{name}]"] = np.array(
            replayed.figures("day_ahead_price", market=name)["day_ahead_price"]
        )
        columns[f"observed_day_ahead_price[{name}]"] = price if observed is None else np.array(observed)
    links = [_link(*link, columns) for link in own.compiled.links]
    margins = _margins(list(markets), decided, replayed, columns)
    picks = PortfolioTests()
    if portfolios and scenario.portfolio and other.for_portfolios:
        picks = replay_picks(scenario, own, decided, other.for_portfolios, solver, progress)
    frontier = picks.frontier
    is_own, is_fitted = np.isin(hours.times, own_hours.times), _were_fitted_on(scenario, hours.times)
    is_in_future = np.zeros(len(hours), dtype=bool)
    for future in futures_of(scenario) if frontier and frontier.futures else ():
        is_in_future |= np.isin(hours.times, np.asarray(hours_of(future.scenario).times))
    period, overlap = scores.period_of(hours), int((is_own | is_fitted | is_in_future).sum())
    warnings = [
        *_overlaps(is_own, is_fitted, is_in_future),
        *_missing_prices(markets, len(hours)),
        *_given_prices(list(given)),
        *scaled_series(scenario),
        *other.warnings,
        *notices(replayed),
        *picks.warnings,
    ]
    return Backtest(
        scenario=scenario.name,
        model=model_file.name,
        hours=len(hours),
        period=period,
        own_period=scores.period_of(own_hours),
        overlapping_hours=overlap,
        verdict=verdict(period, overlap, markets, list(given), links, picks, margins),
        neighbours=list(given),
        markets=markets,
        links=links,
        portfolios=picks.tests,
        order_kept=picks.order_kept,
        periods=frontier.periods if frontier else None,
        risk_measure=frontier.risk_measure if frontier else None,
        risk_unit=frontier.risk_unit if frontier else None,
        futures=len(frontier.futures) if frontier and frontier.futures else None,
        warnings=list({(notice.code, notice.message): notice for notice in warnings}.values()),
        by_hour=columns,
    ).with_inputs(Inputs(scenario, model_file.text, modules=model_file.modules))


def _market(
    name: str, decided: Solution, replayed: Solution, given: dict[str, Array], columns: dict[str, Array]
) -> MarketTest:
    """`given` has the neighbours' prices. It adds the market's own to `columns`."""
    hours, own_hours = replayed.compiled.hours, decided.compiled.hours
    assert hours.times is not None and own_hours.times is not None
    price, imbalance = replayed.figures("day_ahead_price", "imbalance_gw", market=name).values()
    own_error, own_imbalance = decided.figures("error_gw", "imbalance_gw", market=name).values()
    observed, own_observed = (
        scores.observed_or_gaps(h.markets[name].day_ahead_price, h) for h in (hours, own_hours)
    )
    neighbour = scores.best_neighbour(given, observed)
    baseline = (
        given[neighbour]
        if neighbour
        else scores.hour_of_week_baseline(own_hours.times, own_observed, hours.times)
    )
    for figure, values in (("", price), ("observed_", observed), ("baseline_", baseline)):
        columns[f"{figure}day_ahead_price[{name}]"] = np.array(values)
    wind_gw = hours.markets[name].wind_gw
    return MarketTest.model_validate(
        {
            "reserve_gw": np.mean(own_error - own_imbalance),
            "day_ahead_price": price.mean(),
            "wind_value_factor": scores.value_factor(price, wind_gw),
            "predicted_shortfall_probability": is_short(own_imbalance).mean(),
            "shortfall_probability": is_short(imbalance).mean(),
            "baseline_neighbour": neighbour,
            **scores.against_observed(price, observed, baseline, wind_gw),
        }
    )


def _link(start: str, end: str, columns: dict[str, Array]) -> LinkTest:
    """How often the link's two markets have one price, in the model and as observed."""
    model, observed = (
        scores.same_price_share(columns[f"{figure}[{start}]"], columns[f"{figure}[{end}]"])
        for figure in ("day_ahead_price", "observed_day_ahead_price")
    )
    return LinkTest(
        from_market=start, to_market=end, same_price_share=model or 0.0, observed_same_price_share=observed
    )


def _margins(markets: list[str], decided: Solution, replayed: Solution, columns: dict[str, Array]) -> Margins:
    """How far each comparison of the verdict may be off by chance alone."""
    margins = {}
    for name in markets:
        prices = (columns[f"{kind}day_ahead_price[{name}]"] for kind in ("", "observed_", "baseline_"))
        model, observed, baseline = prices
        margins[name] = scores.margins_of_prices(
            model, observed, baseline, replayed.compiled.hours.markets[name].wind_gw
        )
        own, tested = (
            is_short(s.figures("imbalance_gw", market=name)["imbalance_gw"]) for s in (decided, replayed)
        )
        of_own, of_test = scores.chance_margin(np.mean, own), scores.chance_margin(np.mean, tested)
        # A few days can be alike by chance, so they count as varying at least as the scenario's own do.
        of_test = max(of_test, of_own * math.sqrt(len(own) / len(tested)))
        margins[name]["short"] = math.hypot(of_own, of_test)
    by_link = {}
    for start, end in replayed.compiled.links:
        model, observed = (
            columns[f"{figure}[{start}]"] - columns[f"{figure}[{end}]"]
            for figure in ("day_ahead_price", "observed_day_ahead_price")
        )
        by_link[start, end] = scores.margin_of_coupling(model, observed)
    return Margins(margins, by_link)


def _were_fitted_on(scenario: Scenario, times: Array) -> Array:
    """For each hour, whether any of the scenario's numbers was fitted on its day."""
    days, is_fitted = times.astype("datetime64[D]"), np.zeros(len(times), dtype=bool)
    for fit in scenario.fitted_on or []:
        is_fitted |= (np.datetime64(fit.first_day) <= days) & (days <= np.datetime64(fit.last_day))
    return is_fitted


def _overlaps(is_own: Array, is_fitted: Array, is_in_future: Array) -> Iterator[Notice]:
    """A warning for each way in which the model has seen hours of the test before."""
    if is_fitted.any():
        yield Notice(
            "overlapping_dates",
            f"{is_fitted.sum():,} of the {len(is_fitted):,} hours are on days that the scenario's numbers "
            "were fitted on, as its `fitted_on` says. That flatters the model.",
            "Test other days, or fit again with history.from and history.to set to days outside the test.",
        )
    if (is_own & ~is_fitted).any():
        yield Notice(
            "overlapping_dates",
            f"{is_own.sum():,} of the {len(is_own):,} hours overlap the scenario's own dates, which gave the "
            "reserves, the baseline and the portfolios. That flatters the model.",
            "Set history.from and history.to to other days than the test's.",
        )
    if (is_in_future & ~is_own).any():
        yield Notice(
            "overlapping_dates",
            f"{is_in_future.sum():,} of the {len(is_own):,} hours belong to one of the scenario's futures, "
            "which gave the portfolios and their predictions. That flatters them.",
            "Take the test's year out of `futures`.",
        )


def _given_prices(neighbours: list[str]) -> Iterator[Notice]:
    if neighbours:
        yield Notice(
            "given_prices",
            f"The model was given the prices of {listed(neighbours)} in the test's hours, which no forecast "
            "would have. Its error on a year that is still to come would be larger.",
        )


def _missing_prices(markets: dict[str, MarketTest], hours: int) -> Iterator[Notice]:
    unobserved = [name for name, market in markets.items() if not market.observed_hours]
    if unobserved:
        message = f"No day-ahead price was observed in these hours, so none is tested: {listed(unobserved)}."
        yield Notice(code="no_observed_prices", message=message)
    sparse = [
        f"{name} ({m.observed_hours:,})" for name, m in markets.items() if 0 < m.observed_hours < 0.9 * hours
    ]
    if sparse:
        yield Notice(
            code="few_observed_prices",
            message=f"Prices were observed in only some of the {hours:,} hours: {listed(sparse)}. Errors are "
            "taken over those, but the model's mean price and value factor over all.",
        )


@dataclass(frozen=True)
class _OtherHours:
    """The scenario on the test's dates. Its clusters' series may end sooner than its markets'."""

    for_markets: Scenario
    for_portfolios: Scenario | None
    """None if the clusters have no series on these dates."""
    warnings: list[Notice]


def _other_hours(own: CompiledHours, first_day: str | date, last_day: str | date) -> _OtherHours:
    """The scenario moved to other dates, with nothing else about it changed by them."""
    scenario = own.scenario
    last_flag = argument("last_day", "--to")
    first, last = _day(first_day, argument("first_day", "--from")), _day(last_day, last_flag)
    if last < first:
        raise InputError(f"{last} is before the first day, {first}.", "Swap them.", argument=last_flag)
    markets = scenario.to_dict()["markets"]
    if all(m.is_neighbour or (m.day_ahead and m.real_time) for m in scenario.markets.values()):
        # The default width comes from the errors of the hours, and must stay that of the scenario's own.
        for name, curve in own.game.curves()[1].items():
            if "real_time" in markets[name]:
                markets[name]["real_time"]["width_gw"] = curve.width_gw

    def moved(changes: dict[str, Any]) -> Scenario | InputError:
        try:
            return scenario.with_overrides({"history.from": first, "history.to": last, **changes})
        except InputError as error:
            if error.code == NO_HOURS and error.key == ("history",):
                error = error.but(cure=_NO_HOURS_CURE)
            return error.but(argument="").within(f"Cannot test {first} to {last}")

    whole = moved({"markets": markets})
    fleets_only = {name: _without_clusters(market) for name, market in markets.items()}
    reduced = whole if fleets_only == markets else moved({"markets": fleets_only, "portfolio": None})
    if isinstance(reduced, InputError):
        raise reduced
    if isinstance(whole, InputError):
        message = f"The markets are tested without their clusters, and no portfolio is replayed. {whole}"
        return _OtherHours(reduced, None, [Notice(code="clusters_not_replayed", message=message)])
    kept, possible = len(hours_of(whole)), len(hours_of(reduced))
    if kept >= (1 - _MOST_LOST_TO_CLUSTERS) * possible:
        return _OtherHours(whole, whole, [])
    message = f"The clusters have values in {kept:,} of the {possible:,} hours, so portfolios see only those."
    return _OtherHours(reduced, whole, [Notice(code="clusters_lack_hours", message=message)])


def _day(given: str | date, name: str) -> str:
    try:
        return section.date(plain(given))
    except InputError as error:
        raise error.but(argument=name) from None


def _without_clusters(market: dict[str, Any]) -> dict[str, Any]:
    """A market's prices do not depend on its clusters if it has a wind series of its own."""
    if "wind" not in market.get("series", {}):
        return market
    return {key: value for key, value in market.items() if key not in ("clusters", "error_correlation")}
