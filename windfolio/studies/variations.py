"""The keys that a sweep varies: reading `--vary`, and the scenario at each point."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from windfolio.errors import InputError
from windfolio.scenario import Scenario
from windfolio.scenario.document import plain
from windfolio.scenario.overrides import label as overrides_label
from windfolio.scenario.overrides import parse_assignments, resolve_key
from windfolio.scenario.problems import KeyPath, KeyProblem

MAX_POINTS = 2500
MAX_FRONTIERS = 200
Point = dict[str, Any]
"""A value for each varied key."""

_ASSIGNMENT = re.compile(r"""((?:"[^"]+"|'[^']+'|[^=])++)=(.*)""", re.DOTALL)
_RANGE = re.compile(r"[-+.\d][-+.\deE]*\s*:[^,]*")
_FORMS = "Write KEY=1,2,3 or KEY=start:stop:count."


def _as_vary(error: InputError) -> InputError:
    return InputError(str(error).replace(overrides_label(), "--vary", 1))


def parse_variations(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Turn texts such as `model=price,coupled` or `markets.DE.sigma_gw=1:9:5` into values by key."""
    variations: dict[str, list[Any]] = {}
    for text in texts:
        match = _ASSIGNMENT.fullmatch(text.strip())
        if match is None or not match[2].strip():
            raise InputError(f"--vary: '{text}' has no key or no values. {_FORMS}")
        key, values = match[1].strip(), match[2].strip()
        if key in variations:
            raise InputError(f"--vary: {key}: is given twice. List all its values once.")
        try:
            variations[key] = _range(key, values) if _RANGE.fullmatch(values) else _list(key, values)
        except InputError as error:
            raise _as_vary(error) from None
    return variations


def _list(key: str, text: str) -> list[Any]:
    # Here a comma always separates, while the YAML reader would take 1,5 for a decimal comma.
    spaced = re.sub(r"""("[^"]*"|'[^']*')|,""", lambda match: match[1] or ", ", text)
    return list(parse_assignments([f"{key}=[{spaced}]"])[key])


def _range(key: str, text: str) -> list[float]:
    try:
        start, stop, count = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"--vary: {key}: '{text}' is not start:stop:count, as in 1:9:5.") from None
    if not (math.isfinite(stop - start) and count.is_integer() and 2 <= count <= MAX_POINTS):
        raise InputError(
            f"--vary: {key}: '{text}' needs finite ends, then a count of values (not a step) "
            f"from 2 to {MAX_POINTS:,}."
        )
    # Rounding turns 0.30000000000000004 into the 0.3 that was meant.
    values = [float(f"{value:.14g}") for value in np.linspace(start, stop, int(count))]
    return [int(value) for value in values] if all(value.is_integer() for value in values) else values


def key_paths(scenario: Scenario, keys: Sequence[str]) -> list[KeyPath]:
    if not 1 <= len(keys) <= 2:
        raise InputError(f"--vary: a sweep varies one or two keys, not {len(keys)}. {_FORMS}")
    data, paths = scenario.to_dict(), []
    for key in keys:
        try:
            paths.append(resolve_key(data, key))
        except KeyProblem as problem:
            raise InputError(f"--vary: {key}: {problem}") from None
        except InputError as error:
            raise _as_vary(error) from None
    if len(paths) == 2 and all(one == other for one, other in zip(*paths, strict=False)):
        raise InputError(f"--vary: {keys[0]} and {keys[1]} set the same value. Vary two separate keys.")
    return paths


def grid(vary: Mapping[str, Iterable[Any]], most_points: int) -> list[Point]:
    """Every combination of the values, with the last key changing fastest."""
    columns = {}
    for key, given in vary.items():
        if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
            raise InputError(f"--vary: {key}: needs a list of values, not {given!r}.")
        try:
            values = columns[key] = plain(list(itertools.islice(given, most_points + 1)))
        except KeyProblem as problem:
            raise InputError(f"--vary: {key}: {problem}") from None
        if not values:
            raise InputError(f"--vary: {key}: has no values. {_FORMS}")
        if repeats := [value for place, value in enumerate(values) if value in values[:place]]:
            raise InputError(f"--vary: {key}: {repeats[0]} is listed twice. Remove the repeat.")
    if math.prod(map(len, columns.values())) > most_points:
        raise InputError(
            f"--vary: gives more than {most_points:,} points. The limit is {MAX_POINTS:,} equilibria or "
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
        raise InputError(f"At {describe(point)}: {_as_vary(error)}") from None
