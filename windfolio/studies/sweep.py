"""Solve a scenario for every combination of the values of one or two keys."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from windfolio.equilibrium.assumptions import EXPLANATIONS
from windfolio.equilibrium.result import Inputs, Notice
from windfolio.equilibrium.solve import Progress, ScenarioLike, as_scenario, solve_many
from windfolio.errors import InputError, SolveError, WindfolioError, argument
from windfolio.frontier.trace import refuse_impossible_frontier, trace_frontier
from windfolio.modeling.model_file import ModelFile
from windfolio.scenario import Scenario
from windfolio.studies import variations
from windfolio.studies.sweep_result import FrontierSummary, Sweep, SweepPoint
from windfolio.studies.variations import Point

_NO_CHANGE = 1e-9


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]],
    solver: str = "newton",
    *,
    frontier: bool = False,
    progress: Progress | None = None,
) -> Sweep:
    """The equilibrium at each point of `vary`, such as `{"markets.DE.sigma_gw": [3, 5, 7]}`.

    With `frontier`, or with a key under `portfolio`, it gives the cheapest, knee and safest portfolios
    instead. A point that cannot be solved raises a SolveError that names it.

    Args:
        scenario: A Scenario, or what `load_scenario` takes.
        vary: The values of one or two dotted keys. Every combination is solved.
        solver: The name of a solver.
        frontier: Whether to sweep the frontier's picks, and not the equilibrium.
        progress: Called with the points done and their total.

    Example:
        >>> windfolio.sweep("illustrative", {"markets.East.sigma_gw": [2, 4]}).to_frame()["market"].tolist()
        ['West', 'East', 'North', 'West', 'East', 'North']
    """
    scenario = as_scenario(scenario)
    sections = {path[0] for path in variations.key_paths(scenario, list(vary))}
    frontier = frontier or "portfolio" in sections
    grid = variations.grid(vary, variations.MAX_FRONTIERS if frontier else variations.MAX_POINTS)
    # All the input is checked before anything is solved.
    scenarios = [variations.scenario_at(scenario, point) for point in grid]
    for variant in {one.model: one for one in scenarios}.values():
        ModelFile.of(variant)
    model_file = ModelFile.of(scenario)
    if frontier:
        points = _frontiers(grid, scenarios, solver, progress)
    else:
        labels = [variations.describe(point) for point in grid]
        found = solve_many(scenarios, solver, labels, progress, None if "model" in sections else model_file)
        points = [SweepPoint(values=point, equilibrium=one) for point, one in zip(grid, found, strict=True)]
    return Sweep(
        scenario=scenario.name,
        swept="frontier" if frontier else "equilibrium",
        keys=list(vary),
        points=points,
        warnings=[*_idle_keys(points, list(vary), frontier), *_counted_warnings(points)],
    ).with_inputs(Inputs(scenario, model_file.text, modules=model_file.modules))


@contextmanager
def _naming(point: Point) -> Iterator[None]:
    try:
        yield
    except WindfolioError as error:
        kind = SolveError if isinstance(error, SolveError) else InputError
        raise kind(f"At {variations.describe(point)}: {error}") from error


def _frontiers(
    grid: Sequence[Point], scenarios: Sequence[Scenario], solver: str, progress: Progress | None
) -> list[SweepPoint]:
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
    rows = [
        *point.rows(),
        *(trade.to_dict() for trade in (point.equilibrium.trades if point.equilibrium else [])),
    ]
    return [v for row in rows for name, v in row.items() if isinstance(v, int | float) and name != "residual"]


def _idle_keys(points: Sequence[SweepPoint], keys: Sequence[str], frontier: bool) -> list[Notice]:
    """Flat lines look like a finding, when often the model just does not read the key."""
    notices, figures = [], [_figures(point) for point in points]
    for key in keys:
        first_by_rest: dict[str, list[float]] = {}
        for point, own in zip(points, figures, strict=True):
            first = first_by_rest.setdefault(repr([v for k, v in point.values.items() if k != key]), own)
            close = (
                math.isclose(a, b, rel_tol=_NO_CHANGE, abs_tol=_NO_CHANGE)
                for a, b in zip(first, own, strict=False)
            )
            if len(first) != len(own) or not all(close):
                break
        else:
            if len(first_by_rest) < len(points):
                hint = "" if frontier else f", or only for new turbines (try {argument('frontier')})"
                message = f"{key} changes no figure over these values. It may not matter in this model{hint}."
                notices.append(Notice(code="no_effect", message=message))
    return notices


def _counted_warnings(points: Sequence[SweepPoint]) -> list[Notice]:
    counts = Counter(warning.code for point in points for warning in point.warnings())
    notices = []
    for code, count in counts.items():
        point, warning = next((p, w) for p in points for w in p.warnings() if w.code == code)
        explanation = EXPLANATIONS.get(code, warning.message.removesuffix("."))
        where = f"at {count:,} of {len(points):,} points, first at {variations.describe(point.values)}"
        notices.append(Notice(code=code, message=f"{explanation}: {where}."))
    return notices
