"""The futures of a scenario: what a year of operation may look like, each as a scenario of its own.

`futures` has *axes*, such as the fuel price. Each axis has *choices*, and a future takes one from every axis.
"""

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from windfolio.errors import InputError, KeyPath, dotted
from windfolio.scenario.history.alignment import NO_HOURS, aligned
from windfolio.scenario.history.columns import read_series
from windfolio.scenario.hours import hours_of, overruled_keys
from windfolio.scenario.overrides import resolve_keys
from windfolio.scenario.scenario import Scenario
from windfolio.scenario.schema import YEARS

_DATES = (("history", "from"), ("history", "to"))
_FIXED_KEYS = ("format", "name", "model", "futures", "extends")
_FREE_PORTFOLIO_KEYS = ("contract", "demand_share")
_SAME_TURBINES = "A portfolio is chosen before the future is known: compare such cases with `sweep`."


@dataclass(frozen=True)
class Future:
    choices: dict[str, str]
    """The name of the choice on each axis."""
    probability: float
    scenario: Scenario
    """With those choices made. It has no futures, and its portfolio has the frontier's `periods`."""

    @property
    def label(self) -> str:
        """How messages name it, as in "years=2021, fuel=low"."""
        return ", ".join(f"{axis}={choice}" for axis, choice in self.choices.items())


@dataclass(frozen=True)
class Option:
    """One choice on an axis. A year is one that sets the history's dates."""

    axis: str
    name: str
    key: KeyPath
    """Where the scenario has it."""
    probability: float
    changes: dict[str, Any]
    """Overrides."""
    paths: dict[KeyPath, str]
    """What those change, with the override that does it. A part of a series stands for the whole series."""

    @property
    def changes_hours(self) -> bool:
        """Whether it may change which files, columns or dates are read."""
        return any(map(_may_name_files, self.paths))


def futures_of(scenario: Scenario) -> list[Future]:
    """Every future, checked, with the last axis changing fastest. Without `futures`, the scenario itself.

    They share the scenario's memory, so each file is read once, and each set of hours is aligned once.
    """
    if scenario.futures is None:
        return [Future({}, 1.0, scenario)]

    def expand() -> list[Future]:
        futures = []
        for chosen in itertools.product(*_axes(scenario)):
            future = _future(scenario, chosen)
            _check_hours(future, chosen)
            futures.append(future)
        return futures

    try:
        return list(scenario._memory.recall(repr((scenario.origin, scenario.to_dict())), expand))
    except InputError as error:
        raise error.but(file=scenario.origin) from None


def check_futures(scenario: Scenario) -> None:
    """Try each choice once, beside the first of the other axes, so that a wrong key or file is found early.

    Hours are left to `futures_of`, as an equilibrium or a fit does not depend on those of other years.
    """
    axes = _axes(scenario)
    firsts = [options[0] for options in axes]
    for place, options in enumerate(axes):
        for option in options[1 if place else 0 :]:
            _future(scenario, [*firsts[:place], option, *firsts[place + 1 :]])


def futures_with_other_hours(scenario: Scenario) -> Iterator[tuple[Scenario, tuple[Option, ...]]]:
    """Enough futures, with their choices, to meet every series and every date that any future reads."""
    axes = [axis if any(option.changes_hours for option in axis) else axis[:1] for axis in _axes(scenario)]
    for chosen in itertools.product(*axes) if axes else ():
        yield _future(scenario, chosen).scenario, chosen


def _axes(scenario: Scenario) -> list[list[Option]]:
    data, axes = scenario.to_dict(), []
    for axis, choices in (scenario.futures or {}).items():
        options = []
        if isinstance(choices, list):
            for place, year in enumerate(choices):
                dates = {"history.from": f"{year}-01-01", "history.to": f"{year}-12-31"}
                paths: dict[KeyPath, str] = dict(zip(_DATES, dates, strict=True))
                options.append(
                    Option(axis, str(year), ("futures", axis, place), 1 / len(choices), dates, paths)
                )
        else:
            weights = [
                1.0 if choice.probability is None else choice.probability for choice in choices.values()
            ]
            for (name, choice), weight in zip(choices.items(), weights, strict=True):
                key, changes = ("futures", axis, name, "set"), choice.changes or {}
                paths = _paths_of(data, changes, key)
                options.append(Option(axis, name, key, weight / math.fsum(weights), changes, paths))
        axes.append(options)
    _refuse_shared_keys(axes)
    return axes


def _paths_of(data: dict[str, Any], changes: dict[str, Any], key: KeyPath) -> dict[KeyPath, str]:
    paths = {}
    for override in changes:
        try:
            named = resolve_keys(data, override)
        except InputError as error:
            raise _fault_of_set(error, (*key, override)) from None
        for path in named:
            if path[0] in _FIXED_KEYS:
                cure = "It is the same in all futures: remove this entry."
                raise InputError(f"a future may not change `{path[0]}`.", cure, key=[*key, override])
            if path[0] == "portfolio" and not set(path[1:2]) & set(_FREE_PORTFOLIO_KEYS):
                cause = (
                    "a future may not change which turbines can be built, what they cost or how risk is "
                    "measured. Of the portfolio, it may change only `contract` and `demand_share`."
                )
                raise InputError(cause, _SAME_TURBINES, key=[*key, override])
            paths[_whole(path)] = override
    return paths


def _whole(path: KeyPath) -> KeyPath:
    """The series that `path` is a part of, or else `path`. How a history is read is part of its file."""
    match path:
        case ("history", _, *_) if path[:2] not in _DATES:
            return "history", "file"
        case ("series", *_):
            return path[:2]
        case ("markets" | "links", _, "series", *_):
            return path[:4]
        case ("markets", _, "clusters", _, "series", *_):
            return path[:6]
    return path


def _may_name_files(path: KeyPath) -> bool:
    match path:
        case ("history" | "series" | "prices", *_) | ("markets" | "links",) | ("markets" | "links", _):
            return True
        case ("markets" | "links", _, "series" | "error_correlation", *_):
            return True
        case ("markets", _, "clusters", *rest):
            return len(rest) < 2 or rest[1] == "series"
    return False


def _refuse_shared_keys(axes: list[list[Option]]) -> None:
    """An override replaces what was there, so one of two axes that set the same key would have no effect."""
    setters: dict[KeyPath, Option] = {}
    # The years come first, so that a fault is always blamed on a `set`.
    for options in sorted(axes, key=lambda options: options[0].axis != YEARS):
        own = {path: option for option in options for path in option.paths}
        for (path, option), (earlier, other) in itertools.product(own.items(), setters.items()):
            if all(a == b for a, b in zip(path, earlier, strict=False)):
                cause = f"sets {dotted(max(path, earlier, key=len))}, which the axis '{other.axis}' sets too."
                cure = (
                    "One would undo the other: give the cases as choices of one axis, or set separate keys."
                )
                raise InputError(cause, cure, key=[*option.key, option.paths[path]])
        setters |= own


def _future(scenario: Scenario, chosen: Iterable[Option]) -> Future:
    """The future of these choices. Its keys are checked and its files read, but its hours are not aligned."""
    chosen = list(chosen)
    overrides: dict[str, Any] = {"futures": None}
    if scenario.portfolio:
        overrides["portfolio.periods"] = scenario.frontier_periods
    for option in chosen:
        overrides |= option.changes
    try:
        changed = scenario._changed(overrides)
        read_series(changed)
        _refuse_idle_changes(scenario, changed, chosen)
        _refuse_other_turbines(scenario, changed)
    except InputError as error:
        raise _blamed(error, chosen) from None
    choices = {option.axis: option.name for option in chosen}
    return Future(choices, math.prod(option.probability for option in chosen), changed)


def _refuse_idle_changes(scenario: Scenario, changed: Scenario, chosen: list[Option]) -> None:
    if changed.history and not scenario.history:
        raise InputError("a future may not add a history.", "Give the scenario itself its series.")
    for key in overruled_keys(changed):
        if any(key in option.paths for option in chosen):
            cure = "Change the series, as with its `scale`, or remove it with null."
            raise InputError("has no effect, as a series takes its place.", cure, key=key)


def _refuse_other_turbines(scenario: Scenario, changed: Scenario) -> None:
    for market in scenario.portfolio.markets if scenario.portfolio else ():
        before, after = (one.markets[market].clusters or {} for one in (scenario, changed))
        key = ("markets", market, "clusters")
        cause = "a future may not change which turbines can be built."
        if list(before) != list(after):
            raise InputError(cause, _SAME_TURBINES, key=key)
        for name, old in before.items():
            new = after[name]
            if old.turbine_mw != new.turbine_mw:
                raise InputError(cause, _SAME_TURBINES, key=[*key, name, "turbine_mw"])
            is_same_output = old.series and old.series == new.series and _file(scenario) == _file(changed)
            wind = (*key, name, "series", "wind")
            if is_same_output and old.turbines != new.turbines and not read_series(changed)[wind].is_factor:
                cause = "says how many turbines made the series, so it would change what a new one makes."
                cure = f"For a larger fleet, set {dotted(key[:2])}.scale.wind."
                raise InputError(cause, cure, key=[*key, name, "turbines"])


def _file(scenario: Scenario) -> str | None:
    return scenario.history.file if scenario.history else None


def _check_hours(future: Future, chosen: Iterable[Option]) -> None:
    if future.scenario.history is None:
        return
    try:
        aligned(future.scenario)
        hours_of(future.scenario)
    except InputError as error:
        year = next((option for option in chosen if option.axis == YEARS), None)
        if year and error.code == NO_HOURS:
            cure = f"Take {year.name} out of the years, or give its hours in every series."
            error = _fault_of_set(error.but(cure=cure), year.key)
        raise error.within(f"In the future {future.label}") from None


def _blamed(error: InputError, chosen: list[Option]) -> InputError:
    """The error as one of the override whose key is nearest to the key at fault."""

    def nearness(path: KeyPath) -> int:
        return max(depth for depth in range(len(path) + 1) if path[:depth] == error.key[:depth])

    entries = [(path, option) for option in chosen if option.axis != YEARS for path in option.paths]
    if not entries:
        return error
    path, option = max(entries, key=lambda entry: nearness(entry[0]))
    override = option.paths[path]
    if isinstance(option.changes[override], dict) and len(path) <= 2 and path[0] == "markets":
        hint = f"This entry replaces all of `{override}`. To change a part, write a dotted key down to it."
        error = error.but(cure=f"{error.cure} {hint}".strip())
    return _fault_of_set(error, (*option.key, override))


def _fault_of_set(error: InputError, key: KeyPath) -> InputError:
    """A fault at a key of a future, as one of the key under `futures` that caused it."""
    is_repeated = not error.key or dotted(error.key) == key[-1]
    cause = error.cause if is_repeated else f"{dotted(error.key)}: {error.cause}"
    return InputError(cause, error.cure, key=key)
