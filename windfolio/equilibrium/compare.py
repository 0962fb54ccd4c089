"""One scenario under several solvers or several market designs, side by side."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Literal

from windfolio.equilibrium.gaussian.compiled import CompiledGame
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.result import Equilibrium, Inputs, Record, Result
from windfolio.equilibrium.solve import Progress, ScenarioLike, as_scenario, compile_game, solve_game
from windfolio.equilibrium.tolerances import AGREEMENT_GW, AGREEMENT_SHARE
from windfolio.errors import InputError, ScenarioMismatchError, SolveError, WindfolioError
from windfolio.modeling.declarations import refuse_unknown_options
from windfolio.modeling.model_file import ModelFile
from windfolio.notices import Notice
from windfolio.scenario.bundled import bundled_models
from windfolio.solvers.averaged.methods import make_method
from windfolio.solvers.registry import list_solvers, make_solver

if TYPE_CHECKING:
    import pandas as pd


class Attempt(Record):
    """One solver's or one design's part in a comparison."""

    name: str
    status: Literal["solved", "failed", "unavailable"]
    message: str | None = None
    seconds: float | None = None
    """Solving and certifying, without building the model."""
    residual: float | None = None
    largest_difference_gw: float | None = None
    """In reserves, net exports and trades, from the first attempt that is solved."""
    largest_relative_difference: float | None = None
    """In any reported figure, as a share of the largest figure of its kind, or of 1 if that is less."""
    differs_most_in: str | None = None
    equilibrium: Equilibrium | None = None


class Comparison(Result):
    """One scenario under several solvers or designs, with an `Attempt` for each.

    Examples:
        >>> comparison = windfolio.compare_models("illustrative", ["price", "coupled"], "newton")
        >>> [attempt.status for attempt in comparison.attempts]
        ['solved', 'solved']
    """

    format: Literal[1] = 1
    scenario: str
    compared: Literal["solvers", "models"]
    attempts: list[Attempt]
    warnings: list[Notice]

    def to_frame(self) -> "pd.DataFrame":
        """One row for each solver or design."""
        import pandas as pd

        rows = []
        for attempt in self.attempts:
            rows.append(attempt.model_dump(exclude={"equilibrium"}))
            found = attempt.equilibrium
            if found is not None:
                rows[-1]["day_ahead_price"] = found.day_ahead_price
                rows[-1] |= {
                    f"reserve_gw_{name}": market.reserve_gw for name, market in found.markets.items()
                }
        return pd.DataFrame(rows).set_index("name")


def _quantities_gw(equilibrium: Equilibrium) -> dict[tuple[str, ...], float]:
    quantities: dict[tuple[str, ...], float] = {}
    for name, market in equilibrium.markets.items():
        quantities["reserve", name] = market.reserve_gw
        quantities["net export", name] = market.real_time_net_export_gw or 0.0
        by_period = equilibrium.series.markets[name]["reserve_gw"] if equilibrium.series else []
        for period, reserve in enumerate(by_period):
            quantities["reserve", name, str(period)] = reserve
    for trade in equilibrium.trades:
        there, back = (trade.from_market, trade.to_market), (trade.to_market, trade.from_market)
        quantities["sale", *there], quantities["sale", *back] = trade.forward_gw, trade.reverse_gw
        quantities["desired", *there] = trade.desired_forward_gw or 0.0
        quantities["desired", *back] = trade.desired_reverse_gw or 0.0
    return quantities


def largest_difference_gw(first: Equilibrium, second: Equilibrium) -> float:
    """The largest difference in a reserve, a net export, a trade, or one hour's flow."""
    one, other = _quantities_gw(first), _quantities_gw(second)
    flows = (name for name in first.by_hour.keys() & second.by_hour.keys() if "_flow_gw[" in name)
    in_an_hour = [float(abs(first.by_hour[name] - second.by_hour[name]).max()) for name in flows]
    return max([*(abs(one.get(key, 0.0) - other.get(key, 0.0)) for key in one | other), *in_an_hour])


def _figures(equilibrium: Equilibrium) -> Iterator[tuple[str, str, float]]:
    """(kind, name, value) of each reported figure."""
    for name, value in equilibrium.variables.items():
        yield f"variables.{name}", f"variables.{name}", value
    places = {f"markets.{name}": market.model_dump() for name, market in equilibrium.markets.items()}
    places |= {f"trades.{t.from_market}.{t.to_market}": t.model_dump() for t in equilibrium.trades}
    for name, columns in equilibrium.series.markets.items() if equilibrium.series else ():
        for period, row in enumerate(zip(*columns.values(), strict=True), start=1):
            places[f"series.{name}.{period}"] = dict(zip(columns, row, strict=True))
    for place, figures in places.items():
        figures |= {f"risk.{measure}": value for measure, value in figures.get("risk", {}).items()}
        yield from ((kind, f"{place}.{kind}", x) for kind, x in figures.items() if isinstance(x, float))


def largest_relative_difference(first: Equilibrium, second: Equilibrium) -> tuple[float, str]:
    """The share, and the figure that has it."""
    sizes: dict[str, float] = defaultdict(lambda: 1.0)
    gaps: dict[tuple[str, str], float] = defaultdict(float)
    for sign, equilibrium in ((1, first), (-1, second)):
        for kind, name, value in _figures(equilibrium):
            sizes[kind] = max(sizes[kind], abs(value))
            gaps[kind, name] += sign * value
    return max((abs(gap) / sizes[kind], name) for (kind, name), gap in gaps.items())


def _unavailable(name: str, compiled: CompiledGame | CompiledHours, solver: str | None) -> Attempt | None:
    """The attempt to report if the solver is not here, or cannot take a game of this size."""
    try:
        if solver is not None and isinstance(compiled, CompiledHours):
            make_method(solver, compiled.problem, len(compiled.hours))
        elif solver is not None:
            make_solver(solver)
    except InputError as error:
        return Attempt(name=name, status="unavailable", message=str(error.but(argument="")))
    return None


def _attempt(name: str, compiled: CompiledGame | CompiledHours, solver: str | None) -> Attempt:
    started = time.perf_counter()
    try:
        found = solve_game(compiled, solver)
    except SolveError as error:
        return Attempt(name=name, status="failed", message=str(error), seconds=time.perf_counter() - started)
    seconds = time.perf_counter() - started
    return Attempt(name=name, status="solved", seconds=seconds, residual=found.residual, equilibrium=found)


def _collect(attempts: Iterator[Attempt], total: int, progress: Progress | None) -> list[Attempt]:
    collected = []
    for attempt in attempts:
        collected.append(attempt)
        if progress:
            progress(len(collected), total)
    if not any(attempt.equilibrium for attempt in collected):
        kind = SolveError if any(attempt.seconds is not None for attempt in collected) else InputError
        raise kind("Nothing to compare." + "".join(f"\n  {a.name}: {a.message}" for a in collected))
    return collected


def _about_model_files(attempts: list[Attempt]) -> list[Notice]:
    """Solvers agree just as well on a wrong game, so a comparison repeats this warning."""
    warnings = (warning for one in attempts if one.equilibrium for warning in one.equilibrium.warnings)
    return list(dict.fromkeys(warning for warning in warnings if warning.code == "variable_value_read"))


def compare_solvers(
    scenario: ScenarioLike, solvers: Sequence[str] | None = None, *, progress: Progress | None = None
) -> Comparison:
    """The equilibrium by each solver. One that fails does not stop the rest.

    Args:
        scenario: A `Scenario`, a path, a bundled name or a mapping.
        solvers: Their names; by default all that are known.
        progress: Called with the attempts made so far, and their total.

    Returns:
        An attempt for each solver, with how far it differs from the first that solved.

    Raises:
        SolveError: If every solver failed.

    Examples:
        >>> comparison = windfolio.compare_solvers("illustrative", ["newton", "ipopt"])
        >>> comparison.attempts[1].largest_difference_gw < 1e-6
        True
    """
    scenario = as_scenario(scenario)
    model_file = ModelFile.of(scenario)
    names = solvers or [info.name for info in list_solvers() if info.name != "ipopt"]

    def attempt(name: str) -> Attempt:
        # A fresh model for each, so that none is timed on another's compiled functions.
        compiled = compile_game(scenario, model_file)
        return _unavailable(name, compiled, name) or _attempt(name, compiled, name)

    attempts = _collect(map(attempt, names), len(names), progress)
    base_name, base = next((a.name, a.equilibrium) for a in attempts if a.equilibrium)
    warnings = _about_model_files(attempts)
    for place, one in enumerate(attempts):
        if one.equilibrium is not None:
            difference = largest_difference_gw(base, one.equilibrium)
            share, figure = largest_relative_difference(base, one.equilibrium)
            attempts[place] = one.model_copy(
                update={
                    "largest_difference_gw": difference,
                    "largest_relative_difference": share,
                    "differs_most_in": figure if share else None,
                }
            )
            if difference > AGREEMENT_GW or share > AGREEMENT_SHARE:
                gap = (
                    f"{difference:.3g} GW" if difference > AGREEMENT_GW else f"{100 * share:.3g}% in {figure}"
                )
                message = (
                    f"{one.name} differs from {base_name} by {gap}. Both are certified, so the game "
                    "has several equilibria or is very flat."
                )
                warnings.append(
                    Notice("solvers_disagree", message, "Look for others by solving from many starts.")
                )
    comparison = Comparison(scenario=scenario.name, compared="solvers", attempts=attempts, warnings=warnings)
    return comparison.with_inputs(Inputs(scenario, model_file.text, modules=model_file.modules))


def compare_models(
    scenario: ScenarioLike,
    models: Sequence[str] | None = None,
    solver: str | None = None,
    *,
    progress: Progress | None = None,
) -> Comparison:
    """The equilibrium of each design or model file.

    Each model gets those of the scenario's options that it knows. One that none knows is an error.

    Args:
        scenario: A `Scenario`, a path, a bundled name or a mapping.
        models: Names or paths; by default the scenario's own, then the bundled ones.
        solver: By default, each design's own.
        progress: Called with the attempts made so far, and their total.

    Returns:
        An attempt for each model. One that cannot use the scenario is `unavailable`.

    Raises:
        SolveError: If every model failed.

    Examples:
        >>> comparison = windfolio.compare_models("illustrative", ["price", "coupled"], "newton")
        >>> list(comparison.to_frame().status)
        ['solved', 'solved']
    """
    scenario = as_scenario(scenario)
    names = list(dict.fromkeys(models or [scenario.model, *bundled_models()]))
    variants = {name: scenario.with_overrides({"model": name}) for name in names}
    files = {name: ModelFile.of(variant) for name, variant in variants.items()}
    known_options: list[str] = []
    if solver is not None:
        make_solver(solver)

    def attempt(name: str) -> Attempt:
        try:
            compiled = compile_game(variants[name], files[name], check_options=False)
        except ScenarioMismatchError as error:
            return Attempt(name=name, status="unavailable", message=str(error))
        except WindfolioError as error:
            return Attempt(name=name, status="failed", message=str(error))
        known_options.extend(compiled.declared.known_options)
        return _unavailable(name, compiled, solver) or _attempt(name, compiled, solver)

    attempts = _collect(map(attempt, names), len(names), progress)
    refuse_unknown_options(scenario, known_options)
    own, warnings = ModelFile.of(scenario), _about_model_files(attempts)
    comparison = Comparison(scenario=scenario.name, compared="models", attempts=attempts, warnings=warnings)
    return comparison.with_inputs(Inputs(scenario, own.text, modules=own.modules))
