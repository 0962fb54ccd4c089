"""Solve one scenario, from one start or many, or solve many scenarios together."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from pyomo.common.gc_manager import PauseGC

from windfolio.equilibrium.compiled_game import CompiledGame
from windfolio.equilibrium.hourly import solve as hourly
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.outcome import Outcomes
from windfolio.equilibrium.result import Equilibrium, MultiStart, Notice
from windfolio.equilibrium.reuse import refuse_frozen_prices
from windfolio.equilibrium.search import EquilibriumSearch, Found, UnsolvedRowError
from windfolio.errors import InputError, argument
from windfolio.expressions.compiled import Values, take_rows
from windfolio.modeling.hourly import HourlyGame
from windfolio.modeling.model_file import ModelFile
from windfolio.scenario import Scenario, load_scenario
from windfolio.scenario.clusters import forecast
from windfolio.solvers.registry import make_solver

ScenarioLike: TypeAlias = Scenario | str | Path | Mapping[str, Any]
Progress: TypeAlias = Callable[[int, int], None]
"""Called with the work done so far, and its total."""

MAX_STARTS = 1000
_SAME_POINT = 1e-5


def as_scenario(source: ScenarioLike) -> Scenario:
    return source if isinstance(source, Scenario) else load_scenario(source)


def compile_game(
    scenario: Scenario, model_file: ModelFile | None = None, check_options: bool = True
) -> CompiledGame | CompiledHours:
    """The scenario's model, of whichever kind its file builds."""
    model_file = model_file or ModelFile.of(scenario)
    with PauseGC():
        game = model_file.build(scenario)
        if isinstance(game, HourlyGame):
            return CompiledHours(scenario, model_file, check_options, game)
        return CompiledGame(scenario, model_file, check_options, game)


def solve_equilibrium(
    scenario: ScenarioLike, solver: str | None = None, *, starts: int = 1, seed: int = 0
) -> Equilibrium:
    """The scenario's certified equilibrium, with only its installed turbines, or a SolveError.

    Args:
        scenario: A `Scenario`, a path, a bundled name or a mapping.
        solver: By default `ipopt`, or `newton` for a price series or a design with hours.
        starts: Above 1, seeded random starts are added, and `multi_start` lists the distinct equilibria.
        seed: Of those starts.

    Example:
        >>> equilibrium = windfolio.solve_equilibrium("illustrative", "newton")
        >>> round(equilibrium.day_ahead_price)
        60
    """
    return solve_game(compile_game(as_scenario(scenario)), solver, starts, seed)


def solve_game(
    compiled: CompiledGame | CompiledHours,
    solver: str | None,
    starts: int = 1,
    seed: int = 0,
    progress: Progress | None = None,
) -> Equilibrium:
    if not 1 <= starts <= MAX_STARTS or seed < 0:
        raise InputError(
            f"{argument('starts')} must be from 1 to {MAX_STARTS}, and {argument('seed')} at least 0."
        )
    if isinstance(compiled, CompiledHours):
        equilibria, unsolved = hourly.distinct_equilibria(
            compiled, solver or "newton", starts, seed, progress
        )
    else:
        # One solve makes many lasting objects and little garbage. Looking for it took a quarter of the time.
        with PauseGC() if starts == 1 and not compiled.series else nullcontext():
            equilibria, unsolved = _distinct_equilibria(compiled, solver, starts, seed, progress)
    first = equilibria[0]
    if starts == 1:
        return first
    warnings = list(first.warnings)
    if len(equilibria) > 1:
        message = f"{starts} starts found {len(equilibria)} distinct equilibria, and this is the first."
        warnings.append(Notice(code="several_equilibria", message=message))
    listing = MultiStart(starts=starts, unsolved_starts=unsolved, equilibria=equilibria)
    return first.model_copy(update={"multi_start": listing, "warnings": warnings})


def _distinct_equilibria(
    compiled: CompiledGame, solver: str | None, starts: int, seed: int, progress: Progress | None
) -> tuple[list[Equilibrium], int]:
    refuse_frozen_prices(compiled)
    chosen = make_solver(solver or ("newton" if compiled.series else "ipopt"))
    search = EquilibriumSearch(compiled, chosen, thorough=True)
    outcomes = Outcomes(search)
    try:
        distinct, unsolved = _from_starts(search, outcomes, starts, seed, progress)
        return [
            outcomes.describe(found, slice(None), compiled.scenario, react=found is distinct[0])
            for found in distinct
        ], unsolved
    except UnsolvedRowError as error:
        period = f", period {error.row + 1}" if compiled.series else ""
        raise error.about(compiled.scenario.origin + period) from None


def _from_starts(
    search: EquilibriumSearch, outcomes: Outcomes, starts: int, seed: int, progress: Progress | None
) -> tuple[list[Found], int]:
    """The distinct equilibria, and how many starts led to none."""
    random, initial = np.random.default_rng(seed), search.compiled.initial_values()
    distinct: list[Found] = []
    failures: list[UnsolvedRowError] = []
    decisions = {position for player in search.players for position in player.positions}
    loose = set(range(len(search.compiled.declared.conditions))) - decisions
    for start in range(starts):
        if progress:
            progress(start, starts)
        values = initial
        if start:
            values = _random_start(search, initial, random)
            centre = distinct[0].values if distinct else initial
            _scatter(search.compiled, values, centre, sorted(loose), np.random.default_rng([seed, start]))
            search.kept_near = frozenset(decisions | loose)
        try:
            found = search.find(values, stay_near=start > 0)
        except UnsolvedRowError as error:
            failures.append(error)
            continue
        if starts > 1 and not distinct:
            # Nothing is learnt by starting elsewhere in a variable that is proved unique.
            unproved = search.compiled.problem.stages_for(outcomes.prove(found.values).unproved)
            loose &= {position for stage in unproved for position in stage.own}
        if not any(_same_point(outcomes.reported, found.values, other.values) for other in distinct):
            distinct.append(found)
    if not distinct:
        raise failures[0]
    return distinct, len(failures)


def _random_start(search: EquilibriumSearch, initial: Values, random: np.random.Generator) -> Values:
    values, first_row = list(initial), take_rows(initial, slice(0, 1))
    for player in search.players:
        for position, grid in zip(player.positions, player.grids(first_row, 256), strict=True):
            # Squaring favours the part of the range nearest the bound, where most equilibria lie.
            by_distance = grid[0, np.argsort(np.abs(grid[0] - first_row[position]), kind="stable")]
            values[position] = by_distance[[int(0.8 * len(by_distance) * random.random() ** 2)]]
    return values


def _scatter(
    compiled: CompiledGame, values: Values, centre: Values, positions: list[int], random: np.random.Generator
) -> None:
    """Random starts for the variables that no player decides, from near `centre` to far from it."""
    conditions = (compiled.problem.conditions[position] for position in positions)
    bounds = compiled.compile(bound for condition in conditions for bound in condition.bounds())(values)[:, 0]
    for position, lower, upper in zip(positions, bounds[0::2], bounds[1::2], strict=True):
        middle = centre[position][0]
        around = middle + max(1.0, abs(middle)) * random.standard_cauchy()
        start = random.uniform(lower, upper) if np.isfinite(upper - lower) else np.clip(around, lower, upper)
        values[position] = np.array([start])


def _same_point(positions: list[int], first: Values, second: Values) -> bool:
    return all(np.allclose(first[p], second[p], _SAME_POINT, _SAME_POINT) for p in positions)


def solve_many(
    scenarios: Sequence[Scenario],
    solver: str = "newton",
    labels: Sequence[str] | None = None,
    progress: Progress | None = None,
    model_file: ModelFile | None = None,
) -> list[Equilibrium]:
    """Equilibria in order. Scenarios that differ only in forecasts and given prices share a batch."""
    groups = defaultdict(list)
    for number, scenario in enumerate(scenarios):
        groups[_structure(scenario)].append(number)
    points = labels or [f"number {number + 1}" for number in range(len(scenarios))]

    def build(number: int) -> CompiledGame | CompiledHours:
        try:
            return compile_game(scenarios[number], model_file)
        except InputError as error:
            raise InputError(f"At {points[number]}: {error}") from error

    results: dict[int, Equilibrium] = {}
    pending = list(groups.values())[::-1]
    while pending:
        members = pending.pop()
        compiled = build(first := members[0])
        if isinstance(compiled, CompiledHours):
            # Its hours are the batch.
            pending += [members[1:]] if members[1:] else []
            results[first] = hourly.means_only(
                compiled, solver, f"{scenarios[first].origin} at {points[first]}"
            )
            if progress:
                progress(len(results), len(scenarios))
            continue
        values, periods = _batch(compiled, [scenarios[number] for number in members]), compiled.period_rows
        rows = {number: slice(place * periods, (place + 1) * periods) for place, number in enumerate(members)}
        # Each is built too, as a model may refuse a value, or read it past the mutable parameters.
        others = ((build(number), take_rows(values, rows[number])) for number in members[1:])
        if not all(
            isinstance(other, CompiledGame) and compiled.stands_for(other, row) for other, row in others
        ):
            pending += [[number] for number in reversed(members)]
            continue
        refuse_frozen_prices(compiled)
        search = EquilibriumSearch(compiled, make_solver(solver), thorough=True)
        try:
            found, outcomes = search.find(values), Outcomes(search)
            for number in members:
                results[number] = outcomes.describe(found, rows[number], scenarios[number])
                if progress:
                    progress(len(results), len(scenarios))
        except UnsolvedRowError as error:
            number = members[error.row // periods]
            raise error.about(f"{scenarios[number].origin} at {points[number]}") from None
    return [results[number] for number in range(len(scenarios))]


def _structure(scenario: Scenario) -> str:
    """All that a model holds as plain numbers, not as mutable parameters."""
    curves = {name: (market.day_ahead, market.real_time) for name, market in scenario.markets.items()}
    prices = scenario.prices if scenario.series_length else scenario.prices is None
    return repr((scenario.model, scenario.options, curves, scenario.links, prices))


def _batch(compiled: CompiledGame, scenarios: Sequence[Scenario]) -> Values:
    game, values = compiled.game, compiled.initial_values()
    columns = []
    for market in compiled.markets:
        forecasts = [forecast(scenario.markets[market]) for scenario in scenarios]
        for figure in ("demand_gw", "wind_gw", "sigma_gw"):
            columns.append((game.component(figure)[market], [getattr(entry, figure) for entry in forecasts]))
    if compiled.declared.price_series and not compiled.series:
        given = [scenario.prices for scenario in scenarios if scenario.prices]
        columns.append((game.day_ahead_price, [prices.day_ahead for prices in given]))
        columns += [
            (game.real_time_price[i], [prices.real_time[i] for prices in given]) for i in compiled.markets
        ]
    return compiled.with_cases(
        values, [(symbol, np.array(column, dtype=float)) for symbol, column in columns]
    )
