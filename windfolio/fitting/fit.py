"""Find the numbers that make a design's equilibrium prices match the observed ones."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import numpy as np
from scipy.optimize import OptimizeResult, least_squares

from windfolio.arrays import Array
from windfolio.equilibrium.hourly.assumptions import notices
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.equilibrium.result import Inputs
from windfolio.equilibrium.solve import ScenarioLike, as_scenario
from windfolio.errors import InputError, SolveError, argument
from windfolio.fitting import cautions
from windfolio.fitting.mismatch import Mismatch
from windfolio.fitting.result import Fit, FittedNumber
from windfolio.fitting.scores import period_of, price_fit
from windfolio.fitting.start import first_guess
from windfolio.fitting.uncertainty import Uncertainty, jackknife
from windfolio.fitting.unknowns import Coordinates, unknowns_of
from windfolio.scenario import Scenario
from windfolio.scenario.hours import Hours
from windfolio.scenario.problems import KeyPath, dotted

STAGES = ("day_ahead", "real_time")
MOST_EQUILIBRIA = 120
LEAST_OBSERVED_HOURS = 48
MOST_DERIVATIVES = 100_000_000
_DIGITS = 6
# A link that is never full has no effect on the prices, so a search could not bring it down. It starts tight.
_LINK_START = 0.3
_NEAR_A_BOUND = 0.01
# A link is left open if its standard error passes this share of its size. A loss this much higher is as good.
_LOOSE, _AS_GOOD = 0.5, 1.03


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
    _check_size(scenario, len(unknowns), len(hours) * len(observed))
    coordinates = Coordinates(scenario, unknowns)
    guess, noises = first_guess(scenario, hours, observed, [unknown.path for unknown in unknowns])
    guess |= {unknown.path: _LINK_START * unknown.size for unknown in unknowns if unknown.path[0] == "links"}

    def on_solve(count: int) -> None:
        if progress:
            progress(min(count, MOST_EQUILIBRIA), MOST_EQUILIBRIA)

    mismatch = Mismatch(coordinates, model_file, observed, noises, solver, on_solve)
    start = _start(mismatch, coordinates, guess)
    best, uncertainty = _best_with_tight_links(mismatch, coordinates, start)
    point = _onto_bounds(coordinates, best, uncertainty.step)
    fitted = coordinates.scenario_at(point, _DIGITS)
    # The scores are those of the numbers as they are written.
    solution = HourlySearch(CompiledHours(fitted, model_file), solver).solve(start=mismatch.solution(best))
    scores = dict(zip(observed, map(price_fit, mismatch.prices(solution).T, observed.values()), strict=True))
    numbers = dict(_numbers(coordinates, start, point, uncertainty))
    alike = cautions.indistinguishable(unknowns, uncertainty)
    assumed = list(_assumed(scenario, [unknown.path for unknown in unknowns]))
    return Fit(
        scenario=scenario.name,
        model=model_file.name,
        hours=len(hours),
        period=period_of(hours),
        numbers=numbers,
        assumed=assumed,
        indistinguishable=alike,
        blocks=uncertainty.blocks,
        day_ahead={name: score for (stage, name), score in scores.items() if stage == "day_ahead"},
        real_time={name: score for (stage, name), score in scores.items() if stage == "real_time"},
        equilibria=mismatch.equilibria,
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


def _best_with_tight_links(
    mismatch: Mismatch, coordinates: Coordinates, start: Array
) -> tuple[Array, Uncertainty]:
    """A link that is always full one way trades off against the intercepts, and can drift to any size.

    So a link that the prices leave open is held to its tight start, if that fits about as well.
    """
    found, upper = _minimise(mismatch, start, coordinates.lower, coordinates.upper), coordinates.upper
    is_link = np.array([unknown.path[0] == "links" for unknown in coordinates.unknowns]) & (start > 0)
    allowed_cost = _AS_GOOD * found.cost

    def tightened(places: Array) -> tuple[OptimizeResult, Array] | None:
        tighter = np.where(np.isin(np.arange(len(start)), places), start, upper)
        with suppress(SolveError):
            other = _minimise(mismatch, start, coordinates.lower, tighter)
            return (other, tighter) if other.cost <= allowed_cost else None
        return None

    while True:
        spread = jackknife(mismatch.residuals(found.x), mismatch.jacobian(found.x), coordinates.to_values)
        spread.standard_errors[upper != coordinates.upper] = np.nan
        is_known = spread.standard_errors < _LOOSE * np.diag(coordinates.to_values)
        loose = np.flatnonzero(is_link & ~is_known & (found.x > start))
        # All of them at once, or else one alone.
        tries = [loose, *loose[:, None]] if len(loose) > 1 else loose[:, None]
        if not (better := next(filter(None, map(tightened, tries)), None)):
            return found.x, spread
        found, upper = better


def _minimise(mismatch: Mismatch, start: Array, lower: Array, upper: Array) -> OptimizeResult:
    found = least_squares(
        lambda point: mismatch.residuals(point).ravel(),
        start,
        lambda point: mismatch.jacobian(point).reshape(-1, len(point)).copy(),
        bounds=(lower, upper),
        loss="soft_l1",
        ftol=1e-6,
        xtol=1e-7,
        max_nfev=MOST_EQUILIBRIA,
    )
    if not found.success:
        raise SolveError(
            f"The fit did not settle within {MOST_EQUILIBRIA} equilibria. Fit fewer numbers, or give more "
            f"hours. Numbers named with {argument('also')} start from the scenario's values, so set those "
            "nearer to what you expect."
        )
    return found


def _onto_bounds(coordinates: Coordinates, point: Array, step: Array) -> Array:
    """The optimiser stays inside the bounds. A number close to one, and pulled past it, belongs on it."""
    wanted = np.clip(point + step, coordinates.lower, coordinates.upper)
    return np.where((wanted != point + step) & (np.abs(wanted - point) < _NEAR_A_BOUND), wanted, point)


def _numbers(
    coordinates: Coordinates, start: Array, point: Array, uncertainty: Uncertainty
) -> Iterator[tuple[str, FittedNumber]]:
    values, starts = coordinates.values(point, _DIGITS), coordinates.values(start, _DIGITS)
    at_bound = (point == coordinates.lower) | (point == coordinates.upper)
    for place, unknown in enumerate(coordinates.unknowns):
        value, error = values[place], uncertainty.standard_errors[place]
        reach = error * uncertainty.errors_in_half_interval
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
