"""Solve one hourly scenario, from one start or many."""

from collections.abc import Callable

import numpy as np

from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.hourly.outcome import describe
from windfolio.equilibrium.hourly.search import HourlySearch
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.equilibrium.result import Equilibrium
from windfolio.errors import SolveError

_SAME_POINT = 1e-5
_START_IN_WIDTHS = 2.0


def distinct_equilibria(
    compiled: CompiledHours, solver: str, starts: int, seed: int, progress: Callable[[int, int], None] | None
) -> tuple[list[Equilibrium], int]:
    """Those found from the model's own start and from random ones, and how many starts led to none."""
    search, random = HourlySearch(compiled, solver, thorough=True), np.random.default_rng(seed)
    distinct: list[Solution] = []
    failures: list[SolveError] = []
    for start in range(starts):
        if progress:
            progress(start, starts)
        values = compiled.values()
        for position in range(len(compiled.declared.conditions) if start else 0):
            width = next((p.width(values, position) for p in search.players if position in p.positions), 1.0)
            values[position] = values[position] + _START_IN_WIDTHS * width * random.standard_normal()
        try:
            found = search.solve_from(values)
        except SolveError as error:
            failures.append(error)
            continue
        if not any(_is_same(found, other) for other in distinct):
            distinct.append(found)
    if not distinct:
        raise failures[0]
    return [describe(search, found, react=found is distinct[0]) for found in distinct], len(failures)


def means_only(compiled: CompiledHours, solver: str, case: str) -> Equilibrium:
    """One equilibrium of many, as in a sweep: without its table of hours or the gain with reaction."""
    search = HourlySearch(compiled, solver, thorough=True)
    return describe(search, search.solve(case=case), react=False).model_copy(update={"by_hour": {}})


def _is_same(first: Solution, second: Solution) -> bool:
    count = len(first.compiled.problem.conditions)
    pairs = zip(first.values[:count], second.values, strict=False)
    return all(np.allclose(one, other, _SAME_POINT, _SAME_POINT) for one, other in pairs)
