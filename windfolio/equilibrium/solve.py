"""Solve one scenario, from one start or many, or solve many scenarios together."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, TypeAlias

from pyomo.common.gc_manager import PauseGC

from windfolio.equilibrium.base import Progress, UnsolvedRowError
from windfolio.equilibrium.gaussian.compiled import CompiledGame
from windfolio.equilibrium.gaussian.outcome import GaussianOutcomes
from windfolio.equilibrium.gaussian.search import EquilibriumSearch
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.outcome import HourlyOutcomes
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.equilibrium.result import Equilibrium, MultiStart
from windfolio.errors import InputError, argument
from windfolio.expressions.compiled import take_rows
from windfolio.modeling.hourly import HourlyGame
from windfolio.modeling.model_file import ModelFile
from windfolio.notices import Notice
from windfolio.scenario import Scenario, load_scenario
from windfolio.solvers.registry import make_solver

ScenarioLike: TypeAlias = Scenario | str | Path | Mapping[str, Any]

MAX_STARTS = 1000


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
    """Solve a scenario with only its installed turbines, and certify the result.

    Args:
        scenario: A `Scenario`, a path, a bundled name or a mapping.
        solver: By default `ipopt`, or `newton` for a price series or a design with hours.
        starts: Above 1, seeded random starts are added, and `multi_start` lists the distinct equilibria.
        seed: The seed of those random starts.

    Returns:
        The equilibrium, with its certificate and its warnings.

    Raises:
        InputError: If the scenario, its model file or an argument is wrong.
        SolveError: If no point passed the checks.

    Examples:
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
    """As `solve_equilibrium`, for a game that is compiled already."""
    if not 1 <= starts <= MAX_STARTS or seed < 0:
        raise InputError(
            f"{argument('starts')} must be from 1 to {MAX_STARTS}, and {argument('seed')} at least 0."
        )
    if isinstance(compiled, CompiledHours):
        search = HourlySearch(compiled, solver or "newton", thorough=True)
        equilibria, unsolved = HourlyOutcomes(search).distinct(starts, seed, progress)
    else:
        # One solve makes many lasting objects and little garbage. Looking for it took a quarter of the time.
        with PauseGC() if starts == 1 and not compiled.series else nullcontext():
            chosen = make_solver(solver or ("newton" if compiled.series else "ipopt"))
            outcomes = GaussianOutcomes(EquilibriumSearch(compiled, chosen, thorough=True))
            equilibria, unsolved = outcomes.distinct(starts, seed, progress)
    first = equilibria[0]
    if starts == 1:
        return first
    warnings = list(first.warnings)
    if len(equilibria) > 1:
        message = f"{starts} starts found {len(equilibria)} distinct equilibria, and this is the first."
        warnings.append(Notice(code="several_equilibria", message=message))
    listing = MultiStart(starts=starts, unsolved_starts=unsolved, equilibria=equilibria)
    return first.model_copy(update={"multi_start": listing, "warnings": warnings})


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
            raise error.within(f"At {points[number]}") from error

    def solve_group(members: list[int]) -> Iterator[tuple[int, Equilibrium]]:
        compiled = build(members[0])
        cases = {number: f"{scenarios[number].origin} at {points[number]}" for number in members}
        if isinstance(compiled, CompiledHours):
            # Its hours are the batch, so each scenario is solved alone. Only the means are kept.
            for number in members:
                own = compiled if number == members[0] else build(number)
                assert isinstance(own, CompiledHours)
                search = HourlySearch(own, solver, thorough=True)
                found = HourlyOutcomes(search).describe(search.solve(case=cases[number]), react=False)
                yield number, found.model_copy(update={"by_hour": {}})
            return
        values, periods = compiled.values_for([scenarios[n] for n in members]), compiled.period_rows
        rows = {number: slice(place * periods, (place + 1) * periods) for place, number in enumerate(members)}
        # Each is built too, as a model may refuse a value, or read it past the mutable parameters.
        others = ((build(number), take_rows(values, rows[number])) for number in members[1:])
        if not all(isinstance(one, CompiledGame) and compiled.stands_for(one, row) for one, row in others):
            for number in members:
                yield from solve_group([number])
            return
        batch = EquilibriumSearch(compiled, make_solver(solver), thorough=True)
        outcomes = GaussianOutcomes(batch)
        try:
            point = batch.find(values)
        except UnsolvedRowError as error:
            raise error.about(cases[members[error.row // periods]]) from None
        for number in members:
            try:
                yield number, outcomes.describe(point, False, rows[number], scenarios[number])
            except UnsolvedRowError as error:
                raise error.about(cases[number]) from None

    results: dict[int, Equilibrium] = {}
    for members in groups.values():
        for number, equilibrium in solve_group(members):
            results[number] = equilibrium
            if progress:
                progress(len(results), len(scenarios))
    return [results[number] for number in range(len(scenarios))]


def _structure(scenario: Scenario) -> str:
    """All that a model holds as plain numbers, not as mutable parameters."""
    curves = {name: (market.day_ahead, market.real_time) for name, market in scenario.markets.items()}
    prices = scenario.prices if scenario.series_length else scenario.prices is None
    return repr((scenario.model, scenario.options, curves, scenario.links, prices))
