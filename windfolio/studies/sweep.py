"""Solve a scenario for every combination of the values of one or two keys."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from windfolio.equilibrium.assumptions import EXPLANATIONS
from windfolio.equilibrium.result import Inputs
from windfolio.equilibrium.solve import Progress, ScenarioLike, as_scenario, solve_many
from windfolio.errors import InputError, KeyPath, WindfolioError, argument, dotted
from windfolio.frontier.trace import refuse_impossible_frontier, trace_frontier
from windfolio.modeling.model_file import ModelFile
from windfolio.notices import Notice
from windfolio.scenario import Scenario
from windfolio.scenario.document import plain
from windfolio.scenario.overrides import resolve_keys
from windfolio.scenario.problems import listed
from windfolio.studies.sweep_result import FrontierSummary, Sweep, SweepPoint, value_text

_NO_CHANGE = 1e-9
MAX_POINTS = 2500
MAX_FRONTIERS = 200
Point = dict[str, Any]
"""A value for each varied key."""


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]],
    solver: str = "newton",
    *,
    frontier: bool = False,
    progress: Progress | None = None,
) -> Sweep:
    """The equilibrium at each point of `vary`, such as `{"markets.DE.sigma_gw": [3, 5, 7]}`.

    With `frontier`, or with a key under `portfolio` or `futures`, it gives the cheapest, knee and safest
    portfolios instead. Only those count the futures. A point that cannot be solved raises a SolveError.

    Args:
        scenario: A Scenario, or what `load_scenario` takes.
        vary: The values of one or two dotted keys. Every combination is solved.
        solver: The name of a solver.
        frontier: Whether to sweep the frontier's picks, and not the equilibrium.
        progress: Called with the points done and their total.

    Examples:
        >>> windfolio.sweep("illustrative", {"markets.East.sigma_gw": [2, 4]}).to_frame()["market"].tolist()
        ['West', 'East', 'North', 'West', 'East', 'North']
    """
    scenario = as_scenario(scenario)
    paths = _key_paths(scenario, list(vary))
    sections = {path[0] for path in paths}
    frontier = frontier or not sections.isdisjoint(("portfolio", "futures"))
    grid = _grid(vary, MAX_FRONTIERS if frontier else MAX_POINTS)
    # All the input is checked before anything is solved.
    scenarios = [_scenario_at(scenario, point) for point in grid]
    for variant in {one.model: one for one in scenarios}.values():
        ModelFile.of(variant)
    model_file = ModelFile.of(scenario)
    if frontier:
        points = _frontiers(grid, scenarios, solver, progress)
    else:
        labels = [_describe(point) for point in grid]
        found = solve_many(scenarios, solver, labels, progress, None if "model" in sections else model_file)
        points = [SweepPoint(values=point, equilibrium=one) for point, one in zip(grid, found, strict=True)]
    return Sweep(
        scenario=scenario.name,
        swept="frontier" if frontier else "equilibrium",
        keys=list(vary),
        points=points,
        warnings=[
            *_idle_keys(points, list(vary), frontier),
            *_about_futures(scenario, paths, frontier),
            *_counted_warnings(points),
        ],
    ).with_inputs(Inputs(scenario, model_file.text, modules=model_file.modules))


@contextmanager
def _naming(point: Point) -> Iterator[None]:
    """An error in this block first says which point it is about."""
    try:
        yield
    except WindfolioError as error:
        raise error.within(f"At {_describe(point)}") from error


def _frontiers(
    grid: Sequence[Point], scenarios: Sequence[Scenario], solver: str, progress: Progress | None
) -> list[SweepPoint]:
    """Each point's frontier. A point that cannot have one is refused before any is traced."""
    for point, scenario in zip(grid, scenarios, strict=True):
        with _naming(point):
            refuse_impossible_frontier(scenario)
    points = []
    for point, scenario in zip(grid, scenarios, strict=True):
        with _naming(point):
            traced = trace_frontier(scenario, solver)
        summary = FrontierSummary.model_validate({**dict(traced), "efficient": len(traced.frontier)})
        points.append(SweepPoint(values=point, frontier=summary))
        if progress:
            progress(len(points), len(grid))
    return points


def _figures(point: SweepPoint) -> list[float]:
    """All the numbers that a point reports."""
    rows = [
        *point.rows(),
        *(trade.to_dict() for trade in (point.equilibrium.trades if point.equilibrium else [])),
    ]
    return [v for row in rows for name, v in row.items() if isinstance(v, int | float) and name != "residual"]


def _idle_keys(points: Sequence[SweepPoint], keys: Sequence[str], frontier: bool) -> list[Notice]:
    """Flat lines look like a finding, when often the model just does not read the key."""

    def is_same(one: list[float], other: list[float]) -> bool:
        return len(one) == len(other) and np.allclose(one, other, rtol=_NO_CHANGE, atol=_NO_CHANGE)

    notices = []
    for key in keys:
        lines = defaultdict(list)  # The points that differ in this key alone.
        for point in points:
            lines[repr([v for k, v in point.values.items() if k != key])].append(_figures(point))
        if len(lines) < len(points) and all(is_same(line[0], one) for line in lines.values() for one in line):
            hint = "" if frontier else f", or only for new turbines (try {argument('frontier')})"
            message = f"{key} changes no figure over these values. It may not matter in this model{hint}."
            notices.append(Notice("no_effect", message))
    return notices


def _overlap(one: KeyPath, other: KeyPath) -> bool:
    """Whether the keys are the same, or one lies within the other."""
    return one[: len(other)] == other[: len(one)]


def _about_futures(scenario: Scenario, varied: Sequence[KeyPath], frontier: bool) -> Iterator[Notice]:
    """Say where the futures are left out, or where they undo what the sweep sets."""
    if scenario.futures and not frontier:
        message = "These are equilibria of the scenario's own hours, in which its `futures` play no part."
        yield Notice(
            "futures_ignored", message, f"Add {argument('frontier')} to sweep the portfolios over them."
        )
        return
    data = scenario.to_dict()
    for axis, choices in data.get("futures", {}).items():
        keys = ["history.from", "history.to"]  # What a list of years sets.
        if isinstance(choices, dict):
            keys = [key for choice in choices.values() for key in choice.get("set", {})]
        paths = [path for key in keys for path in resolve_keys(data, key)]
        overruled = [dotted(one) for one in varied if any(_overlap(one, path) for path in paths)]
        if overruled:
            message = (
                f"The futures of `{axis}` that set {listed(overruled)} overrule the values of the sweep."
            )
            yield Notice("set_by_futures", message, "Vary another key, or remove that axis.")


def _counted_warnings(points: Sequence[SweepPoint]) -> list[Notice]:
    """Each kind of warning once, with the number of points that have it."""
    counts = Counter(warning.code for point in points for warning in point.warnings())
    notices = []
    for code, count in counts.items():
        point, warning = next((p, w) for p in points for w in p.warnings() if w.code == code)
        explanation = EXPLANATIONS.get(code, warning.cause.removesuffix("."))
        where = f"at {count:,} of {len(points):,} points, first at {_describe(point.values)}"
        notices.append(Notice(code, f"{explanation}: {where}.", warning.cure))
    return notices


def _as_vary(error: InputError) -> InputError:
    """The error as one of `vary`, if it was about an override."""
    return error.but(argument=argument("vary")) if error.argument else error


def _refused(cause: str, cure: str = "") -> InputError:
    return InputError(cause, cure, argument=argument("vary"))


def _key_paths(scenario: Scenario, keys: Sequence[str]) -> list[KeyPath]:
    """All the paths that the keys name. Two keys may not name the same one."""
    if not 1 <= len(keys) <= 2:
        raise _refused(f"a sweep varies one or two keys, not {len(keys)}.")
    try:
        paths = [resolve_keys(scenario.to_dict(), key) for key in keys]
    except InputError as error:
        raise error.but(argument=argument("vary")) from None
    for one, other in itertools.product(*paths) if len(paths) == 2 else ():
        if _overlap(one, other):
            raise _refused(f"{keys[0]} and {keys[1]} set the same value.", "Vary two separate keys.")
    return [path for of_key in paths for path in of_key]


def _grid(vary: Mapping[str, Iterable[Any]], most_points: int) -> list[Point]:
    """Every combination of the values, with the last key changing fastest."""
    columns = {}
    for key, given in vary.items():
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise _refused(f"{key}: needs a list of values, not {given!r}.")
        values = list(itertools.islice(given, most_points + 1))
        if any(isinstance(value, pd.Series | pd.DataFrame) for value in values):
            raise _refused(
                f"{key}: has a pandas object as a value.", "Put each in the history, and vary the column."
            )
        try:
            values = plain(values)
        except InputError as error:
            raise _refused(f"{key}: {error.cause}", error.cure) from None
        if not values:
            raise _refused(f"{key}: has no values.", "Give at least one.")
        repeats = [value for place, value in enumerate(values) if value in values[:place]]
        if repeats:
            raise _refused(f"{key}: {repeats[0]} is listed twice.", "Remove the repeat.")
        columns[key] = values
    if math.prod(map(len, columns.values())) > most_points:
        raise _refused(
            f"gives more than {most_points:,} points. The limit is {MAX_POINTS:,} equilibria or "
            f"{MAX_FRONTIERS} frontiers.",
            "Give fewer values.",
        )
    return [dict(zip(columns, values, strict=True)) for values in itertools.product(*columns.values())]


def _describe(point: Point) -> str:
    return ", ".join(f"{key}={value_text(value)}" for key, value in point.items())


def _scenario_at(scenario: Scenario, point: Point) -> Scenario:
    try:
        return scenario.with_overrides(point)
    except InputError as error:
        raise _as_vary(error).within(f"At {_describe(point)}") from None
