"""The keys that a sweep varies: their grid of values, and the scenario at each point."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from windfolio.errors import InputError, argument
from windfolio.scenario import Scenario
from windfolio.scenario.document import plain
from windfolio.scenario.overrides import label as overrides_label
from windfolio.scenario.overrides import resolve_key
from windfolio.scenario.problems import KeyPath, KeyProblem

MAX_POINTS = 2500
MAX_FRONTIERS = 200
Point = dict[str, Any]
"""A value for each varied key."""


def as_vary(error: InputError) -> InputError:
    return InputError(str(error).replace(overrides_label(), argument("vary"), 1))


def _refused(problem: str) -> InputError:
    return InputError(f"{argument('vary')}: {problem}")


def key_paths(scenario: Scenario, keys: Sequence[str]) -> list[KeyPath]:
    if not 1 <= len(keys) <= 2:
        raise _refused(f"a sweep varies one or two keys, not {len(keys)}.")
    data, paths = scenario.to_dict(), []
    for key in keys:
        try:
            paths.append(resolve_key(data, key))
        except KeyProblem as problem:
            raise _refused(f"{key}: {problem}") from None
        except InputError as error:
            raise as_vary(error) from None
    if len(paths) == 2 and all(one == other for one, other in zip(*paths, strict=False)):
        raise _refused(f"{keys[0]} and {keys[1]} set the same value. Vary two separate keys.")
    return paths


def grid(vary: Mapping[str, Iterable[Any]], most_points: int) -> list[Point]:
    """Every combination of the values, with the last key changing fastest."""
    columns = {}
    for key, given in vary.items():
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise _refused(f"{key}: needs a list of values, not {given!r}.")
        try:
            values = columns[key] = plain(list(itertools.islice(given, most_points + 1)))
        except KeyProblem as problem:
            raise _refused(f"{key}: {problem}") from None
        if not values:
            raise _refused(f"{key}: has no values. Give at least one.")
        if repeats := [value for place, value in enumerate(values) if value in values[:place]]:
            raise _refused(f"{key}: {repeats[0]} is listed twice. Remove the repeat.")
    if math.prod(map(len, columns.values())) > most_points:
        raise _refused(
            f"gives more than {most_points:,} points. The limit is {MAX_POINTS:,} equilibria or "
            f"{MAX_FRONTIERS} frontiers. Give fewer values."
        )
    return [dict(zip(columns, values, strict=True)) for values in itertools.product(*columns.values())]


def value_text(value: Any) -> str:
    return "null" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def describe(point: Point) -> str:
    return ", ".join(f"{key}={value_text(value)}" for key, value in point.items())


def scenario_at(scenario: Scenario, point: Point) -> Scenario:
    try:
        return scenario.with_overrides(point)
    except InputError as error:
        raise InputError(f"At {describe(point)}: {as_vary(error)}") from None
