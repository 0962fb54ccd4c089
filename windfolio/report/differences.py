"""How two saved results differ: in their inputs, their model's text and their figures."""

import difflib
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel

from windfolio.equilibrium.result import Equilibrium, Record
from windfolio.fitting.result import Backtest
from windfolio.frontier.result import Frontier, turbine_column
from windfolio.report.saved import KINDS, SavedResults
from windfolio.report.text_table import CONGESTION_QUANTITIES, Summary, TextTable
from windfolio.scenario.portable import contents

TOLERANCE = 1e-9
"""Computed figures within this of each other, relatively or absolutely, count as the same."""
_LONGEST_LIST_SHOWN = 12
_MOST_ROWS = 20
_MOST_DIFF_LINES = 60
_MOST_PORTFOLIOS = 5
_ALL_KINDS = (*KINDS, "figures")
_Figures = dict[str, Any]
_UNKNOWN = object()
"""Stands for a key that the version which wrote a folder did not have. It differs from nothing."""
_NOT_FIGURES = {
    "format",
    "scenario",
    "model",
    "solver",
    "engine",
    "verdict",
    "equilibria",
    "by_hour",
    "warnings",
}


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

    def __bool__(self) -> bool:
        """Whether anything differs."""
        return any([self.figures, self.largest, self.efficient_only_in_first, self.efficient_only_in_second])


class Differences(Record):
    """A result that is not in both folders is None. Figures come by falling relative difference."""

    format: Literal[1] = 1
    same_inputs: bool
    same_results: bool | None
    """Of the results that both hold, or None if there are none."""
    notes: list[str]
    """Sentences on what a figure means in one folder and not in the other."""
    only_in_first: list[str]
    only_in_second: list[str]
    inputs: list[Change]
    model_diff: list[str]
    software: list[Change]
    warnings: list[Change]
    """A later version may warn of more in the same figures, so these decide nothing."""
    equilibrium: list[Change] | None
    frontier: FrontierChanges | None
    comparison: list[Change] | None
    fit: list[Change] | None
    backtest: list[Change] | None
    sweep: list[Change] | None
    figures: list[Change] | None


def _fields(record: BaseModel, names: Iterable[str] = ()) -> _Figures:
    """These fields of a loaded record, or else all that are figures."""
    names = names or [name for name in type(record).model_fields if name not in _NOT_FIGURES]
    return {name: getattr(record, name) if name in record.model_fields_set else _UNKNOWN for name in names}


def _children(node: Any) -> _Figures | None:
    """The parts of a record, a mapping or a list of those, by name. None for a plain value."""
    if isinstance(node, Equilibrium):
        return _equilibrium_figures(node)
    if isinstance(node, BaseModel):
        return _fields(node)
    if isinstance(node, list) and any(isinstance(entry, dict | list | BaseModel) for entry in node):
        return {str(place): entry for place, entry in enumerate(node)}
    return node if isinstance(node, dict) else None


def _pairs(first: Any, second: Any, name: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Each plain value of either side, with its dotted name and its counterpart on the other side."""
    if first is _UNKNOWN or second is _UNKNOWN:
        return
    one, other = _children(first), _children(second)
    if one is None or other is None:
        yield name, first if one is None else None, second if other is None else None
    one, other = one or {}, other or {}
    for key in one | other:
        # Quoted as for --set, so that two different keys never get the same name.
        part = f'"{key}"' if "." in str(key) else str(key)
        yield from _pairs(one.get(key), other.get(key), f"{name}.{part}" if name else part)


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
    lists = isinstance(first, list | tuple) and isinstance(second, list | tuple)
    if lists and len(first) == len(second) and all(map(_is_number, [*first, *second])):
        places = [p for p in range(len(first)) if _change(name, first[p], second[p], tolerance)]
        if not places:
            return None
        worst = max(places, key=lambda p: abs(second[p] - first[p]))
        among = f" (the largest of {len(places):,} that differ)" if len(places) > 1 else ""
        return _change(f"{name}.{worst}{among}", first[worst], second[worst], tolerance)
    return Change(name=name, first=_brief(first), second=_brief(second))


def _brief(value: Any) -> Any:
    return f"{len(value):,} values" if isinstance(value, list) and len(value) > _LONGEST_LIST_SHOWN else value


def _changes(first: Any, second: Any, tolerance: float = 0.0) -> list[Change]:
    found = (_change(*pair, tolerance) for pair in _pairs(first, second))
    return [change for change in found if change is not None]


def _figure_changes(first: Any, second: Any) -> list[Change]:
    """How two results of one kind differ, by falling relative difference."""
    changes = _changes(first, second, TOLERANCE)
    if isinstance(first, Equilibrium | Backtest):
        changes += _changes(*_farthest_hours(first.by_hour, second.by_hour), TOLERANCE)
    return sorted(changes, key=lambda change: -(change.relative or 0.0))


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


def _warning_codes(saved: SavedResults, kinds: list[str]) -> _Figures:
    notices = {kind: getattr(getattr(saved, kind), "warnings", []) for kind in kinds}
    return {kind: ", ".join(sorted({notice.code for notice in notices[kind]})) for kind in kinds}


def _equilibrium_figures(result: Equilibrium) -> _Figures:
    trades: _Figures = {}
    for trade in result.trades:
        # One direction for each pair, since two runs may list the same pair opposite ways.
        sign = 1 if trade.from_market < trade.to_market else -1
        flows = trade.model_dump(include={"real_time_gw", "day_ahead_gw", "desired_gw"}, exclude_none=True)
        pair = " to ".join(sorted([trade.from_market, trade.to_market]))
        trades[pair] = {name: sign * gw + 0.0 for name, gw in flows.items()}
        trades[pair] |= _fields(trade, CONGESTION_QUANTITIES)
    figures = _fields(
        result, ["day_ahead_price", "markets", "regime_probability", "variables", "series", "hours"]
    )
    return figures | {"trades": trades, "uniqueness": result.certificate.uniqueness}


def _farthest_hours(first: _Figures, second: _Figures) -> tuple[_Figures, _Figures]:
    """Each hourly figure in the shared hour where it differs most. Means alone could hide a change."""
    one: _Figures = {}
    other: _Figures = {}
    clock = "time" if "time" in first else "hour"
    if clock not in first or clock not in second:
        return one, other
    hours, in_first, in_second = np.intersect1d(first[clock], second[clock], return_indices=True)
    for name in first:
        if name != clock and name in second and len(hours):
            left, right = first[name][in_first], second[name][in_second]
            # A backtest's observed prices have gaps.
            at = np.nan_to_num(np.abs(left - right), nan=-1.0).argmax()
            when = f"at {hours[at].item():%Y-%m-%d %H:%M}" if clock == "time" else f"in hour {hours[at]}"
            if np.isfinite(left[at] - right[at]):
                one[f"{name} {when}"], other[f"{name} {when}"] = float(left[at]), float(right[at])
    return one, other


def _comparable(saved: SavedResults, kind: str) -> Any:
    result = getattr(saved, kind)
    if kind == "comparison":
        return {attempt.name: attempt.equilibrium or attempt.status for attempt in result.attempts}
    if kind == "figures":
        loaded = {name: result[name] for name in ("fig4a", "fig4b", "fig5")}
        for name in result:
            if name.startswith("fig6"):
                loaded[name] = Frontier.model_validate(result[name]).frontier
        return loaded
    return result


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
    compared = ["expected_cost", "risk"] if first.risk_measure == second.risk_measure else ["expected_cost"]
    summaries = [
        _fields(one, ["market", "markets", "portfolios", "risk_measure", "futures"])
        | {"efficient": len(one.frontier)}
        | {
            name: _fields(pick, ["turbines", *compared, "returns", "cost_by_future"])
            for name, pick in one.picks.items()
        }
        for one in (first, second)
    ]
    figures = [*compared, "reserve_gw", "day_ahead_price"]
    one, other = _portfolios(first, figures), _portfolios(second, figures)
    shared = [key for key in one if key in other and first.market == second.market]
    largest = []
    for place, figure in enumerate(figures):
        if shared:
            _, key = max((abs(one[key][place] - other[key][place]), key) for key in shared)
            name = f"{figure} at {_named(key)}"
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


def _notes(first: Frontier | None, second: Frontier | None) -> list[str]:
    if not (first and second and first.risk_measure == second.risk_measure == "tail_cost"):
        return []
    if first.tail_cost_counts_investment == second.tail_cost_counts_investment:
        return []
    which = "second" if first.tail_cost_counts_investment else "first"
    return [
        f"The {which} folder's tail_cost leaves out the turbines' cost, and the other's counts it. "
        "That alone changes the risks, and can change which portfolios are efficient."
    ]


def _kinds(saved: SavedResults) -> list[str]:
    return [kind for kind in _ALL_KINDS if getattr(saved, kind) is not None]


def differences(first: SavedResults, second: SavedResults) -> Differences:
    shared = [kind for kind in _kinds(first) if kind in _kinds(second)]
    changes: dict[str, Any] = dict.fromkeys(_ALL_KINDS)
    for kind in shared:
        compare = _frontier_changes if kind == "frontier" else _figure_changes
        changes[kind] = compare(_comparable(first, kind), _comparable(second, kind))
    inputs = _changes(_input_figures(first), _input_figures(second))
    files = [{"model.py": saved.model_text, **saved.modules} for saved in (first, second)]
    model_diff: list[str] = []
    for name in files[0] | files[1]:
        before, after = (texts.get(name, "").splitlines() for texts in files)
        model_diff += difflib.unified_diff(before, after, f"first/{name}", f"second/{name}", n=1, lineterm="")
    return Differences(
        same_inputs=not inputs and not model_diff,
        same_results=not any(changes.values()) if shared else None,
        notes=_notes(first.frontier, second.frontier),
        only_in_first=[kind for kind in _kinds(first) if kind not in shared],
        only_in_second=[kind for kind in _kinds(second) if kind not in shared],
        inputs=inputs,
        model_diff=model_diff,
        software=_changes(_software(first), _software(second)),
        warnings=_changes(_warning_codes(first, shared), _warning_codes(second, shared)),
        **changes,
    )


def differences_summary(found: Differences) -> Summary:
    verdict = {
        True: f"The results that both hold agree to {TOLERANCE:g}.",
        False: "The results differ.",
        None: "They hold no result of the same kind.",
    }[found.same_results]
    lines = [f"The inputs {'are the same' if found.same_inputs else 'differ'}. {verdict}", *found.notes]
    for which, kinds in (("first", found.only_in_first), ("second", found.only_in_second)):
        if kinds:
            lines.append(f"Only the {which} holds: {', '.join(kinds)}.")
    summary: Summary = ["\n".join(lines), *_table("Scenario", found.inputs)]
    if found.model_diff:
        summary.append(_listing("Model file", found.model_diff, _MOST_DIFF_LINES).expandtabs(4))
    summary += _table("Software", found.software)
    for kind in _ALL_KINDS:
        changes = getattr(found, kind)
        if isinstance(changes, FrontierChanges):
            summary += _frontier_summary(changes)
        else:
            summary += _table(f"{kind.capitalize()}, by largest relative difference", changes or [])
    return summary + _table("Warnings", found.warnings)


def _frontier_summary(changes: FrontierChanges) -> Summary:
    summary = _table("Frontier and its picks", changes.figures)
    summary += _table(
        f"Largest differences over {changes.shared_portfolios:,} shared portfolios", changes.largest
    )
    summary.append(f"Efficient in both: {changes.efficient_in_both:,}")
    for which in ("first", "second"):
        lines = [f"  {_named(one.items())}" for one in getattr(changes, f"efficient_only_in_{which}")]
        if lines:
            summary.append(_listing(f"Efficient only in the {which}", lines, _MOST_PORTFOLIOS))
    return summary


def _named(turbines: Iterable[tuple[str, int]]) -> str:
    return ", ".join(f"{cluster}={count}" for cluster, count in turbines)


def _cut(most: int, total: int) -> str:
    return f" ({most} of {total:,}; --json gives all)" if total > most else ""


def _listing(title: str, lines: list[str], most: int) -> str:
    return "\n".join([f"{title}{_cut(most, len(lines))}:", *lines[:most]])


def _cell(value: Any, style: str = "z.10g") -> str:
    return "-" if value in (None, "") else format(value, style) if isinstance(value, float) else str(value)


def _table(title: str, changes: list[Change]) -> Summary:
    """The table of these changes, or nothing if there are none."""
    rows = [
        [x.name, _cell(x.first), _cell(x.second), _cell(x.difference, "+.4g")] for x in changes[:_MOST_ROWS]
    ]
    title += _cut(_MOST_ROWS, len(changes))
    return [TextTable(title, ["", "First", "Second", "Difference"], rows)] if rows else []
