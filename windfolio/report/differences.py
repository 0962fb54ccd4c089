"""How two saved results differ: in their inputs, their model's text and their figures."""

import difflib
import math
from collections.abc import Iterator, Mapping
from typing import Any, Literal

from windfolio.equilibrium.result import Equilibrium, Record
from windfolio.frontier.result import Frontier, turbine_column
from windfolio.report.saved import SavedResults
from windfolio.report.text_table import CONGESTION_QUANTITIES
from windfolio.scenario.portable import contents

TOLERANCE = 1e-9
"""Computed figures within this of each other, relatively or absolutely, count as the same."""
_LONGEST_LIST_SHOWN = 12
_Figures = dict[str, Any]


class Change(Record):
    """None stands for a value that one side lacks. Only numbers have a difference: second less first."""

    name: str
    first: Any
    second: Any
    difference: float | None = None
    relative: float | None = None
    """The size of the difference over the larger of the two sizes."""


class FrontierChanges(Record):
    figures: list[Change]
    """Of the counts and the three picks."""
    efficient_in_both: int
    efficient_only_in_first: list[dict[str, int]]
    efficient_only_in_second: list[dict[str, int]]
    shared_portfolios: int
    """Those that both folders hold, efficient or not."""
    largest: list[Change]
    """For each figure that differs, the shared portfolio where it differs most."""


class Differences(Record):
    """A result that is not in both folders is None. Figures come by falling relative difference."""

    format: Literal[1] = 1
    same_inputs: bool
    same_results: bool | None
    """Of the results that both hold, or None if there are none."""
    only_in_first: list[str]
    only_in_second: list[str]
    inputs: list[Change]
    model_diff: list[str]
    software: list[Change]
    equilibrium: list[Change] | None
    frontier: FrontierChanges | None
    comparison: list[Change] | None


def _leaves(node: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    nested = isinstance(node, list) and any(isinstance(entry, dict | list) for entry in node)
    if isinstance(node, dict) or nested:
        for key, child in enumerate(node) if nested else node.items():
            # Quoted as for --set, so that two different keys never get the same name.
            part = f'"{key}"' if "." in str(key) else key
            yield from _leaves(child, f"{name}.{part}" if name else str(part))
    else:
        yield name, node


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _change(name: str, first: Any, second: Any, tolerance: float) -> Change | None:
    if first == second:
        return None
    if _is_number(first) and _is_number(second):
        if math.isclose(first, second, rel_tol=tolerance, abs_tol=tolerance):
            return None
        relative = abs(second - first) / max(abs(first), abs(second))
        return Change(name=name, first=first, second=second, difference=second - first, relative=relative)
    lists = isinstance(first, list) and isinstance(second, list) and len(first) == len(second)
    if lists and all(map(_is_number, [*first, *second])):
        places = [p for p in range(len(first)) if _change(name, first[p], second[p], tolerance)]
        if not places:
            return None
        worst = max(places, key=lambda p: abs(second[p] - first[p]))
        label = (
            f"{name}.{worst} (the largest of {len(places):,} that differ)"
            if places[1:]
            else f"{name}.{worst}"
        )
        return _change(label, first[worst], second[worst], tolerance)
    return Change(name=name, first=_brief(first), second=_brief(second))


def _brief(value: Any) -> Any:
    return f"{len(value):,} values" if isinstance(value, list) and len(value) > _LONGEST_LIST_SHOWN else value


def _changes(first: Mapping[str, Any], second: Mapping[str, Any], tolerance: float = 0.0) -> list[Change]:
    one, other = dict(_leaves(first)), dict(_leaves(second))
    found = (_change(name, one.get(name), other.get(name), tolerance) for name in one | other)
    return [change for change in found if change is not None]


def _figure_changes(first: _Figures, second: _Figures) -> list[Change]:
    return sorted(_changes(first, second, TOLERANCE), key=lambda change: -(change.relative or 0.0))


def _input_figures(saved: SavedResults) -> _Figures:
    data = contents(saved.scenario)
    del data["model"]
    for market in data["markets"].values():
        # The matrix follows this order, so the same numbers mean something else in another.
        if "error_correlation" in market:
            market["cluster_order"] = ", ".join(market["clusters"])
    return data


def _software(saved: SavedResults) -> _Figures:
    results = {"equilibrium": saved.equilibrium, "frontier": saved.frontier}
    return saved.versions | {f"{kind} solver": result.engine for kind, result in results.items() if result}


def _equilibrium_figures(result: Equilibrium) -> _Figures:
    trades: _Figures = {}
    for trade in result.trades:
        # One direction for each pair, since two runs may list the same pair opposite ways.
        sign = 1 if trade.from_market < trade.to_market else -1
        flows = trade.model_dump(include={"real_time_gw", "day_ahead_gw", "desired_gw"}, exclude_none=True)
        pair = " to ".join(sorted([trade.from_market, trade.to_market]))
        trades[pair] = {name: sign * gw + 0.0 for name, gw in flows.items()}
        trades[pair] |= trade.model_dump(include=set(CONGESTION_QUANTITIES), exclude_none=True)
    return result.model_dump(
        include={"day_ahead_price", "markets", "regime_probability", "variables", "series", "hours"}
    ) | {
        "trades": trades,
        "uniqueness": result.certificate.uniqueness,
        "warnings": ", ".join(sorted(warning.code for warning in result.warnings)),
    }


def _farthest_hours(first: Equilibrium, second: Equilibrium) -> tuple[_Figures, _Figures]:
    """Each hourly figure in the shared hour where it differs most. Means alone could hide a change."""
    one: _Figures = {}
    other: _Figures = {}
    if first.by_hour and second.by_hour and ("time" in first.by_hour) == ("time" in second.by_hour):
        left, right = first.hours_frame().align(second.hours_frame(), join="inner")
        for name, hour in (left - right).abs().idxmax().items() if len(left) else ():
            label = (
                f"{name} at {hour:%Y-%m-%d %H:%M}" if "time" in first.by_hour else f"{name} in hour {hour}"
            )
            one[label], other[label] = float(left[name][hour]), float(right[name][hour])
    return one, other


def _comparison_figures(saved: SavedResults) -> _Figures:
    return {
        attempt.name: _equilibrium_figures(attempt.equilibrium) if attempt.equilibrium else attempt.status
        for attempt in (saved.comparison.attempts if saved.comparison else [])
    }


def _key(turbines: Mapping[str, int]) -> tuple[tuple[str, int], ...]:
    return tuple(sorted(turbines.items()))


def _portfolios(frontier: Frontier, figures: list[str]) -> dict[tuple[tuple[str, int], ...], list[float]]:
    clusters, cloud = sorted(frontier.frontier[0].turbines), frontier.cloud
    counts = zip(*(cloud[turbine_column(cluster)] for cluster in clusters), strict=True)
    keys = (tuple(zip(clusters, row, strict=True)) for row in counts)
    found = {key: values for key, *values in zip(keys, *(cloud[figure] for figure in figures), strict=True)}
    for point in frontier.frontier:
        own = point.model_dump() | {"reserve_gw": point.markets[frontier.market].reserve_gw}
        found[_key(point.turbines)] = [own[figure] for figure in figures]
    return found


def _frontier_changes(first: Frontier, second: Frontier) -> FrontierChanges:
    # Two risk measures have different meanings, and perhaps units, so their values are not subtracted.
    compared = ["expected_cost", *["risk"] * (first.risk_measure == second.risk_measure)]
    summaries = [
        one.model_dump(include={"market", "portfolios", "risk_measure"})
        | {"efficient": len(one.frontier), "warnings": ", ".join(sorted(w.code for w in one.warnings))}
        | {name: pick.model_dump(include={"turbines", *compared}) for name, pick in one.picks.items()}
        for one in (first, second)
    ]
    figures = [*compared, "reserve_gw", "day_ahead_price"]
    one, other = _portfolios(first, figures), _portfolios(second, figures)
    shared = [key for key in one if key in other and first.market == second.market]
    largest = []
    for place, figure in enumerate(figures):
        if shared:
            _, key = max((abs(one[key][place] - other[key][place]), key) for key in shared)
            name = f"{figure} at " + ", ".join(f"{cluster}={count}" for cluster, count in key)
            largest.append(_change(name, one[key][place], other[key][place], TOLERANCE))
    in_first, in_second = ({_key(point.turbines) for point in one.frontier} for one in (first, second))
    return FrontierChanges(
        figures=_changes(summaries[0], summaries[1], TOLERANCE),
        efficient_in_both=len(in_first & in_second),
        efficient_only_in_first=[p.turbines for p in first.frontier if _key(p.turbines) not in in_second],
        efficient_only_in_second=[p.turbines for p in second.frontier if _key(p.turbines) not in in_first],
        shared_portfolios=len(shared),
        largest=[change for change in largest if change is not None],
    )


def _kinds(saved: SavedResults) -> list[str]:
    return [kind for kind in ("equilibrium", "frontier", "comparison") if getattr(saved, kind) is not None]


def differences(first: SavedResults, second: SavedResults) -> Differences:
    equilibrium = frontier = comparison = None
    differ = []
    if first.equilibrium and second.equilibrium:
        one, other = _farthest_hours(first.equilibrium, second.equilibrium)
        equilibrium = _figure_changes(
            _equilibrium_figures(first.equilibrium) | one, _equilibrium_figures(second.equilibrium) | other
        )
        differ.append(bool(equilibrium))
    if first.frontier and second.frontier:
        frontier = _frontier_changes(first.frontier, second.frontier)
        moved = frontier.efficient_only_in_first or frontier.efficient_only_in_second
        differ.append(bool(frontier.figures or frontier.largest or moved))
    if first.comparison and second.comparison:
        comparison = _figure_changes(_comparison_figures(first), _comparison_figures(second))
        differ.append(bool(comparison))
    inputs = _changes(_input_figures(first), _input_figures(second))
    files = [{"model.py": saved.model_text, **saved.modules} for saved in (first, second)]
    model_diff: list[str] = []
    for name in files[0] | files[1]:
        before, after = (texts.get(name, "").splitlines() for texts in files)
        model_diff += difflib.unified_diff(before, after, f"first/{name}", f"second/{name}", n=1, lineterm="")
    return Differences(
        same_inputs=not inputs and not model_diff,
        same_results=not any(differ) if differ else None,
        only_in_first=[kind for kind in _kinds(first) if kind not in _kinds(second)],
        only_in_second=[kind for kind in _kinds(second) if kind not in _kinds(first)],
        inputs=inputs,
        model_diff=model_diff,
        software=_changes(_software(first), _software(second)),
        equilibrium=equilibrium,
        frontier=frontier,
        comparison=comparison,
    )
