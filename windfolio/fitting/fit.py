"""Find the numbers that make a design's equilibrium prices match the observed ones."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from windfolio.arrays import Array
from windfolio.equilibrium.hourly.assumptions import notices
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.equilibrium.result import Inputs
from windfolio.equilibrium.solve import ScenarioLike, as_scenario
from windfolio.errors import InputError, SolveError, argument
from windfolio.fitting import cautions
from windfolio.fitting.mismatch import SPIKE, Mismatch
from windfolio.fitting.result import Fit, FittedNumber, Period
from windfolio.fitting.scores import LEAST_OBSERVED_HOURS, period_of, price_fit
from windfolio.fitting.start import first_guess
from windfolio.fitting.uncertainty import BLOCKS, Curvature, blocks_of, curvature_at, jackknife_errors
from windfolio.fitting.unknowns import Coordinates, unknowns_of
from windfolio.scenario import Scenario
from windfolio.scenario.hours import Hours
from windfolio.scenario.problems import KeyPath, dotted

STAGES = ("day_ahead", "real_time")


class _Effort(NamedTuple):
    first_step: float
    """The radius of the first trust region, in the numbers' sizes."""
    tolerance: float
    """The search stops when a step lowers the loss by less than this share."""
    most_equilibria: int


# A refit starts near its optimum, and need only be good to a tenth of the way there.
_FIT, _REFIT = _Effort(1.0, 1e-6, 120), _Effort(0.3, 1e-4, 20)
MOST_DERIVATIVES = 100_000_000
_DIGITS = 6
# A link that is never full has no effect on the prices, so a search could not bring it down. It starts tight.
_LINK_START = 0.3
_NEAR_A_BOUND = 0.01
# A link that is full only in one direction trades off against the intercepts, and could drift to any size. So
# each is pulled to the scenario's own value, or to at most so many times its size, as hard as by a few hours.
_LARGEST_ANCHOR, _PULL = 3.0, 3.0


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
        links: Fit the links' capacities too.
        also: Further dotted keys to fit, such as `options.cubic`. They start from the scenario's values.
        solver: For each equilibrium on the way.
        progress: Called with the number of equilibria solved, and the most that will be.

    Example:
        >>> week = windfolio.load_scenario("cwe", {"history.to": "2030-03-10"})
        >>> fitted = windfolio.fit(week).fitted_scenario
        >>> fitted.markets["DE"].day_ahead.slope > 0
        True
    """
    scenario = as_scenario(scenario)
    require_history(scenario, "A fit")
    compiled = CompiledHours(scenario)
    hours, model_file, observed = compiled.hours, compiled.model_file, _observed(scenario, compiled.hours)
    if links and not scenario.links:
        raise InputError(f"{scenario.origin}: has no links for {argument('links')} to fit. Add them.")
    keys = [also] if isinstance(also, str) else also
    unknowns = unknowns_of(scenario, hours, observed, links, keys, compiled.declared.known_options)
    priced = {name for stage, name in observed if stage == "day_ahead"}
    fits_links = any(unknown.is_link for unknown in unknowns)
    gaps = [link for link in compiled.links if fits_links and priced.issuperset(link)]
    _check_size(scenario, len(unknowns), len(hours) * (len(observed) + len(gaps)))
    coordinates = Coordinates(scenario, unknowns)
    guess, noises = first_guess(scenario, hours, observed, [unknown.path for unknown in unknowns])
    guess |= {unknown.path: _LINK_START * unknown.size for unknown in unknowns if unknown.is_link}

    equilibria, most = 0, _FIT.most_equilibria + BLOCKS * _REFIT.most_equilibria

    def on_solve() -> None:
        nonlocal equilibria
        equilibria += 1
        if progress:
            progress(min(equilibria, most), most)

    mismatch = Mismatch(coordinates, compiled, observed, noises, gaps, solver, on_solve)
    start = _start(mismatch, coordinates, guess)
    best = _settled(mismatch, start)
    while mismatch.sharpen_gaps(best):
        best = _settled(mismatch, best)
    curvature = curvature_at(mismatch.residuals(best), mismatch.jacobian(best), coordinates.to_values)
    refits = [_search(mismatch.without(block), best, _REFIT)[0] for block in blocks_of(len(hours))]
    errors = jackknife_errors(np.array(refits) @ coordinates.to_values.T)
    # A refit hardly moves a number that the prices leave open, which must not pass for precision.
    errors = np.maximum(errors, curvature.least_errors)
    point = _onto_bounds(coordinates, best, curvature.step)
    fitted = coordinates.scenario_at(point, _DIGITS)
    fitted = _with_dates(fitted, period_of(hours), [unknown.key for unknown in unknowns])
    # The scores are those of the numbers as they are written.
    solution = HourlySearch(CompiledHours(fitted, model_file), solver).solve(start=mismatch.solution(best))
    scores = dict(zip(observed, map(price_fit, mismatch.prices(solution).T, observed.values()), strict=True))
    numbers = dict(_numbers(coordinates, start, point, errors, curvature))
    alike = cautions.indistinguishable(unknowns, curvature.correlation)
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
        equilibria=equilibria,
        warnings=[
            *cautions.about_fit(scenario, unknowns, numbers, assumed, alike, len(hours)),
            *notices(solution),
        ],
    ).with_inputs(Inputs(fitted, model_file.text, modules=model_file.modules))


def require_history(scenario: Scenario, what: str) -> None:
    if scenario.history is None:
        raise InputError(
            f"{scenario.origin}: history: is missing. {what} needs real hours: give the markets `series`, "
            "with a `day_ahead_price`, as the bundled scenario `cwe` does."
        )


def _observed(scenario: Scenario, hours: Hours) -> dict[tuple[str, str], Array]:
    """The observed prices by (stage, market)."""
    observed = {}
    for stage in STAGES:
        for name, market in hours.markets.items():
            if (prices := getattr(market, f"{stage}_price")) is None:
                continue
            if (count := np.isfinite(prices).sum()) < LEAST_OBSERVED_HOURS:
                key = dotted(("markets", name, "series", f"{stage}_price"))
                raise InputError(
                    f"{scenario.origin}: {key}: has a value in {count} of the {period_of(hours)}, and a fit "
                    f"needs {LEAST_OBSERVED_HOURS}. Change the dates, or remove this series."
                )
            observed[stage, name] = prices
    if not observed:
        raise InputError(
            f"{scenario.origin}: no market has observed prices to fit to. "
            "Name their column in markets.NAME.series.day_ahead_price."
        )
    return observed


def _check_size(scenario: Scenario, unknowns: int, prices: int) -> None:
    if not unknowns:
        raise InputError(f"{scenario.origin}: has no curves to fit. Name numbers with {argument('also')}.")
    if unknowns * prices > MOST_DERIVATIVES:
        raise InputError(
            f"{scenario.origin}: {unknowns} numbers can be fitted to at most "
            f"{MOST_DERIVATIVES // unknowns:,} prices, and there are {prices:,}. Narrow history.from and "
            "history.to."
        )


def _start(mismatch: Mismatch, coordinates: Coordinates, guess: dict[KeyPath, float]) -> Array:
    """The data's guess. The scenario's own numbers serve only if the game has no equilibrium there."""
    day_ahead_only = {path: value for path, value in guess.items() if "real_time" not in path[2:3]}
    for point in map(coordinates.point, (guess, day_ahead_only)):
        with suppress(SolveError):
            mismatch.solution(point)
            return point
    mismatch.solution(point := coordinates.point({}))
    return point


def _loss(residuals: Array) -> float:
    """Soft L1: half the square of a small residual, and about the size of a large one."""
    return float(np.sum(np.sqrt(1 + residuals**2) - 1))


def _search(mismatch: Mismatch, start: Array, effort: _Effort) -> tuple[Array, bool]:
    """The best point that SciPy's trust-region reflective method finds, and whether the search settled."""
    coordinates = mismatch.coordinates
    pulls = _PULL * np.eye(len(start))[[unknown.is_link for unknown in coordinates.unknowns]]
    anchor = np.minimum(coordinates.point({}), _LARGEST_ANCHOR)
    # SciPy takes the start's length as its first radius, so the origin is moved to give it this one.
    origin = start - effort.first_step / np.sqrt(len(start))

    def residuals(moved: Array) -> Array:
        return np.append(mismatch.residuals(point_at(moved)), pulls @ (point_at(moved) - anchor))

    def jacobian(moved: Array) -> Array:
        return np.vstack([mismatch.jacobian(point_at(moved)).reshape(-1, len(start)), pulls])

    def point_at(moved: Array) -> Array:
        # Rounding must neither cross a bound nor lose the start, at which all is worked out already.
        return np.clip(start + (moved - (start - origin)), coordinates.lower, coordinates.upper)

    # A few spikes can be most of the loss, and every step would look small beside them.
    misses = mismatch.residuals(start)
    ordinary_share = (1 + _loss(np.clip(misses, -SPIKE, SPIKE))) / (1 + _loss(misses))
    found = least_squares(
        residuals,
        start - origin,
        jacobian,
        bounds=(coordinates.lower - origin, coordinates.upper - origin),
        loss="soft_l1",
        ftol=effort.tolerance * ordinary_share,
        xtol=1e-7,
        max_nfev=effort.most_equilibria,
    )
    return point_at(found.x), bool(found.success)


def _settled(mismatch: Mismatch, start: Array) -> Array:
    point, has_settled = _search(mismatch, start, _FIT)
    if not has_settled:
        raise SolveError(
            f"The fit did not settle within {_FIT.most_equilibria} equilibria.",
            f"Fit fewer numbers, or give more hours. Numbers named with {argument('also')} start from the "
            "scenario's values, so set those nearer to what you expect.",
        )
    return point


def _with_dates(scenario: Scenario, period: Period, keys: list[str]) -> Scenario:
    """It notes this fit's dates. An earlier fit's stay for as long as any of its numbers does."""
    fits = []
    for earlier in scenario.to_dict().get("fitted_on", []):
        kept = [key for key in earlier["numbers"] if key not in keys]
        if kept or not earlier["numbers"]:
            fits.append(earlier | {"numbers": kept})
    fits.append({"from": period.first_day, "to": period.last_day, "numbers": keys})
    return scenario.with_overrides({"fitted_on": fits})


def _onto_bounds(coordinates: Coordinates, point: Array, step: Array) -> Array:
    """The optimiser stays inside the bounds. A number close to one, and pulled past it, belongs on it."""
    wanted = np.clip(point + step, coordinates.lower, coordinates.upper)
    return np.where((wanted != point + step) & (np.abs(wanted - point) < _NEAR_A_BOUND), wanted, point)


def _numbers(
    coordinates: Coordinates, start: Array, point: Array, errors: Array, curvature: Curvature
) -> Iterator[tuple[str, FittedNumber]]:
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
    parts: list[KeyPath] = [
        ("markets", name, stage)
        for name, market in scenario.markets.items()
        for stage in STAGES
        if getattr(market, stage)
    ]
    for part in (*parts, *(("links", place) for place in range(len(scenario.links)))):
        if not any(path[: len(part)] == part for path in fitted):
            yield dotted(part)
