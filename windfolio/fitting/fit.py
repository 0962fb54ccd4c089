"""Find the numbers that make a design's equilibrium prices match the observed ones."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from windfolio.arrays import Array
from windfolio.equilibrium.hourly.assumptions import notices
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.equilibrium.result import Inputs
from windfolio.equilibrium.solve import ScenarioLike, as_scenario
from windfolio.errors import InputError, KeyPath, argument, dotted
from windfolio.fitting.result import Fit, FittedNumber, Period
from windfolio.fitting.scores import LEAST_OBSERVED_HOURS, period_of, price_fit
from windfolio.fitting.search import Mismatch, feasible_start, optimum, refit
from windfolio.fitting.uncertainty import BLOCKS, Curvature, blocks_of, curvature_at, jackknife_errors
from windfolio.fitting.unknowns import Coordinates, Unknown, first_guess, unknowns_of
from windfolio.notices import Notice
from windfolio.scenario import Scenario
from windfolio.scenario.hours import Hours
from windfolio.scenario.problems import listed, missing
from windfolio.scenario.schema import Link

STAGES = ("day_ahead", "real_time")
MOST_DERIVATIVES = 100_000_000
_DIGITS = 6
_ALIKE = 0.9
# A line's intercept and slope always go together if its points are far from zero. That is no news.
_ALIKE_IN_ONE_CURVE = 0.999
_LEAST_SHARE_OF_SLOPE = 1 / 3
_SHORT_HISTORY_HOURS = 4 * 168


def fit(
    scenario: ScenarioLike,
    *,
    links: bool = False,
    also: Iterable[str] = (),
    solver: str = "newton",
    progress: Callable[[int, int], None] | None = None,
) -> Fit:
    """Fit the curves of the markets that have observed prices, by robust least squares.

    Args:
        scenario: A Scenario, or what `load_scenario` takes. It needs a history with observed prices.
            Its `futures` play no part, and the fitted scenario keeps them.
        links: Fit the links' limits too: both directions where a link gives both, and none that is hourly.
        also: Further dotted keys to fit, such as `options.cubic`. They start from the scenario's values.
        solver: For each equilibrium on the way.
        progress: Called with the number of equilibria solved, and the most that will be.

    Examples:
        >>> week = windfolio.load_scenario("cwe", {"history.to": "2030-03-10"})
        >>> fitted = windfolio.fit(week).fitted_scenario
        >>> fitted.markets["DE"].day_ahead.slope > 0
        True
    """
    given = as_scenario(scenario)
    scenario = given.without_futures()
    require_history(scenario, "A fit")
    compiled = CompiledHours(scenario)
    hours, model_file, observed = compiled.hours, compiled.model_file, _observed(scenario, compiled.hours)
    if links and not scenario.links:
        raise InputError(f"has no links for {argument('links')} to fit.", "Add them.", file=scenario.origin)
    keys = [also] if isinstance(also, str) else also
    unknowns = unknowns_of(scenario, hours, observed, links, keys, compiled.declared.known_options)
    priced = {name for stage, name in observed if stage == "day_ahead"}
    fits_links = any(unknown.is_link for unknown in unknowns)
    gaps = [link for link in compiled.links if fits_links and priced.issuperset(link)]
    _check_size(scenario, len(unknowns), len(hours) * (len(observed) + len(gaps)))
    coordinates = Coordinates(scenario, unknowns)
    guess, noises = first_guess(scenario, hours, observed, unknowns)
    mismatch = Mismatch(coordinates, compiled, observed, noises, gaps, solver, progress)
    start = feasible_start(mismatch, guess)
    best = optimum(mismatch, start)
    curvature = curvature_at(mismatch.residuals(best), mismatch.jacobian(best), coordinates.to_values)
    refits = [refit(mismatch, best, without=block) for block in blocks_of(len(hours))]
    # A refit hardly moves a number that the prices leave open, which must not pass for precision.
    errors = np.maximum(jackknife_errors(np.array(refits) @ coordinates.to_values.T), curvature.least_errors)
    point = coordinates.onto_bounds(best, curvature.step)
    numbers = dict(_numbers(coordinates, start, point, errors, curvature))
    fitted = Coordinates(given, unknowns).scenario_at(point, _DIGITS)
    fitted = _with_dates(fitted, period_of(hours), numbers)
    # The scores are those of the numbers as they are written.
    solution = HourlySearch(CompiledHours(fitted, model_file), solver).solve(start=mismatch.solution(best))
    scores = dict(zip(observed, map(price_fit, mismatch.prices(solution).T, observed.values()), strict=True))
    alike = _indistinguishable(unknowns, curvature.correlation)
    assumed = list(_assumed(scenario, [unknown.path for unknown in unknowns]))
    return Fit(
        scenario=scenario.name,
        model=model_file.name,
        hours=len(hours),
        period=period_of(hours),
        numbers=numbers,
        assumed=assumed,
        indistinguishable=alike,
        blocks=BLOCKS,
        day_ahead={name: score for (stage, name), score in scores.items() if stage == "day_ahead"},
        real_time={name: score for (stage, name), score in scores.items() if stage == "real_time"},
        equilibria=mismatch.equilibria,
        warnings=[
            *_cautions(scenario, unknowns, numbers, assumed, alike, len(hours)),
            *scaled_series(fitted),
            *notices(solution),
        ],
    ).with_inputs(Inputs(fitted, model_file.text, modules=model_file.modules))


def require_history(scenario: Scenario, what: str) -> None:
    """Refuse a scenario with no real hours. `what` needs them, as in "A fit"."""
    if scenario.history is None:
        cure = f"{what} needs real hours: give the markets `series`, with a `day_ahead_price`, as `cwe` does."
        raise missing(cure, "history").but(file=scenario.origin)


def scaled_series(scenario: Scenario) -> Iterator[Notice]:
    """A `scale` usually describes another world than the one in which the prices were observed."""
    fitted = {key for fit in scenario.fitted_on or [] for key in fit.numbers}
    factors = {
        dotted(("markets", name, "scale", figure)): factor
        for name, market in scenario.markets.items()
        for figure, factor in market.scale or ()
    }
    keys = [key for key, factor in factors.items() if factor != 1 and key not in fitted]
    if keys:
        message = f"The observed prices are set against figures that are scaled: {listed(keys)}."
        yield Notice("scaled_series", message, "Remove the scale, unless it corrects the series.")


def _observed(scenario: Scenario, hours: Hours) -> dict[tuple[str, str], Array]:
    """The observed prices by (stage, market)."""
    observed = {}
    for stage in STAGES:
        for name, market in hours.markets.items():
            prices = getattr(market, f"{stage}_price")
            if prices is None:
                continue
            count = np.isfinite(prices).sum()
            if count < LEAST_OBSERVED_HOURS:
                raise InputError(
                    f"has a value in {count} of the {period_of(hours)}, and needs {LEAST_OBSERVED_HOURS}.",
                    "Change the dates, or remove this series.",
                    key=("markets", name, "series", f"{stage}_price"),
                    file=scenario.origin,
                )
            observed[stage, name] = prices
    if not observed:
        cure = "Name their column in markets.NAME.series.day_ahead_price."
        raise InputError("no market has observed prices to fit to.", cure, file=scenario.origin)
    return observed


def _check_size(scenario: Scenario, unknowns: int, prices: int) -> None:
    """Refuse a fit of nothing, or one whose derivatives would not fit in memory."""
    if not unknowns:
        cure = f"Name numbers with {argument('also')}."
        raise InputError("has no curves to fit.", cure, file=scenario.origin)
    most = MOST_DERIVATIVES // unknowns
    if prices > most:
        cause = f"{unknowns} numbers can be fitted to at most {most:,} prices, and there are {prices:,}."
        raise InputError(cause, "Narrow history.from and history.to.", file=scenario.origin)


def _with_dates(scenario: Scenario, period: Period, numbers: Mapping[str, FittedNumber]) -> Scenario:
    """It notes this fit's dates. An earlier fit's stay for as long as any of its numbers does."""
    fits = []
    for earlier in scenario.to_dict().get("fitted_on", []):
        kept = [key for key in earlier["numbers"] if key not in numbers]
        uncertain = [key for key in earlier.get("uncertain", []) if key in kept]
        if kept or not earlier["numbers"]:
            fits.append(earlier | {"numbers": kept, "uncertain": uncertain or None})
    dates = {"from": period.first_day, "to": period.last_day}
    fits.append(dates | {"numbers": list(numbers), "uncertain": _uncertain_slopes(numbers) or None})
    return scenario.with_overrides({"fitted_on": fits})


def _uncertain_slopes(numbers: Mapping[str, FittedNumber]) -> list[str]:
    """The day-ahead slopes that may well be a small part of what was found, or that were not determined."""
    return [
        key
        for key, number in numbers.items()
        if key.endswith(".day_ahead.slope")
        and (number.interval is None or number.interval[0] < _LEAST_SHARE_OF_SLOPE * number.value)
    ]


def _numbers(
    coordinates: Coordinates, start: Array, point: Array, errors: Array, curvature: Curvature
) -> Iterator[tuple[str, FittedNumber]]:
    """Each fitted number by its key, with an interval that stays within its bounds."""
    values, starts = coordinates.values(point, _DIGITS), coordinates.values(start, _DIGITS)
    at_bound = (point == coordinates.lower) | (point == coordinates.upper)
    for place, unknown in enumerate(coordinates.unknowns):
        value, error = values[place], errors[place]
        reach = error * curvature.errors_in_half_interval[place]
        interval = max(value - reach, min(unknown.lower, value)), min(value + reach, unknown.upper)
        number = FittedNumber(
            value=value,
            unit=unknown.unit,
            standard_error=None if np.isnan(error) else error,
            interval=None if np.isnan(error) else interval,
            start=starts[place],
            at_bound=bool(at_bound[place]),
        )
        yield unknown.key, number


def _assumed(scenario: Scenario, fitted: list[KeyPath]) -> Iterator[str]:
    """The keys of the curves and links of which no number is fitted."""
    parts: list[KeyPath] = [
        ("markets", name, stage)
        for name, market in scenario.markets.items()
        for stage in STAGES
        if getattr(market, stage)
    ]
    for part in (*parts, *(("links", place) for place in range(len(scenario.links)))):
        if not any(path[: len(part)] == part for path in fitted):
            yield dotted(part)


def _indistinguishable(unknowns: Sequence[Unknown], correlation: Array) -> list[list[str]]:
    """The groups of two or more numbers that are joined by high correlations of their estimates."""
    curves = [unknown.path[:3] for unknown in unknowns]
    limits = [[_ALIKE_IN_ONE_CURVE if one == other else _ALIKE for other in curves] for one in curves]
    count, labels = connected_components(np.abs(correlation) > limits, directed=False)
    groups = [[unknowns[i].key for i in np.flatnonzero(labels == label).tolist()] for label in range(count)]
    return [group for group in groups if len(group) > 1]


def _links_in_loops(links: Sequence[Link]) -> list[Link]:
    """Those of these links that lie on a loop of them, so that their other links still join their ends."""
    markets = list({name for link in links for name in (link.from_market, link.to_market)})

    def islands(some: Iterable[Link]) -> int:
        joined = np.zeros((len(markets), len(markets)))
        for link in some:
            joined[markets.index(link.from_market), markets.index(link.to_market)] = 1
        return int(connected_components(joined, directed=False)[0])

    return [link for link in links if islands(k for k in links if k is not link) == islands(links)]


def _cautions(
    scenario: Scenario,
    unknowns: Sequence[Unknown],
    numbers: Mapping[str, FittedNumber],
    assumed: Sequence[str],
    alike: Sequence[Sequence[str]],
    hours: int,
) -> Iterator[Notice]:
    """What a user should know before trusting the numbers."""

    def about(code: str, names: Sequence[str], message: str, cure: str = "") -> Iterator[Notice]:
        if names:
            yield Notice(code, message.format(listed(names)), cure)

    at_bound = [key for key, number in numbers.items() if number.at_bound]
    links = list(dict.fromkeys(int(unknown.path[1]) for unknown in unknowns if unknown.is_link))
    yield from about(
        "slope_at_floor",
        [key for key in at_bound if key.endswith("slope")],
        "A slope came out at its floor, as the observed price does not rise with the market's own load: {}. "
        "New turbines then barely move that price.",
        "Check the series, `must_run` above all.",
    )
    yield from about(
        "number_at_bound",
        [key for key in at_bound if not key.endswith("slope")],
        "The prices pull a number past what it may be, so it is held at that bound: {}.",
    )
    intervals = {key: numbers[key].interval for key in _uncertain_slopes(numbers)}
    yield from about(
        "uncertain_slope",
        [f"{key} (from {ends[0]:.3g} to {ends[1]:.3g})" for key, ends in intervals.items() if ends],
        "The prices say little about {}. A slope sets how far new turbines lower their market's price.",
        "Give more hours, or `sweep` the frontier over that range to see whether it changes the decision.",
    )
    left_open = [one for one in unknowns if numbers[one.key].standard_error is None]
    why = ""
    if any(one.is_link for one in left_open):
        why += " That happens where a link is hardly ever full, is always full one way, or has two limits."
    if any("real_time" in one.path[2:3] for one in left_open):
        why += " A real-time curve needs many hours of shortfall and of surplus, on more than a few days."
    yield from about(
        "not_determined",
        [one.key for one in left_open],
        "The prices do not determine {}. Other values would fit about as well, so there is no standard error."
        + why,
        "Give more hours, or set what you know from elsewhere and fit the rest.",
    )
    yield from about(
        "cannot_tell_apart",
        [f"({' and '.join(group)})" for group in alike],
        "The data cannot tell some numbers apart, as a change in one is made up by the others: {}.",
        "Use each group together, and read nothing into its members.",
    )
    yield from about(
        "links_in_a_loop",
        [
            f"{link.from_market}–{link.to_market}"
            for link in _links_in_loops([scenario.links[i] for i in links])
        ],
        "Prices show only what a market can trade over all its links together, so they cannot tell the links "
        "around a loop apart as well as their sums: {}. These are effective capacities, not physical ones.",
    )
    curves = [key for key in assumed if not key.startswith("links.")]
    yield from about("curve_assumed", curves, "A curve with no observed prices is assumed, not fitted: {}.")
    if hours < _SHORT_HISTORY_HOURS:
        message = f"{hours:,} hours hold few spells of weather, so the standard errors are likely too small."
        yield Notice("short_history", message, "Give a month or more.")
