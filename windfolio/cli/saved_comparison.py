"""`solve.py compare FIRST SECOND`: two results folders side by side."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from windfolio.cli.terminal import print_json, print_line, print_table
from windfolio.report.differences import TOLERANCE, Change, FrontierChanges, differences
from windfolio.report.saved import load_results

_MOST_ROWS = 20
_MOST_DIFF_LINES = 60
_MOST_PORTFOLIOS = 5


def compare_folders(first: Path, second: Path, as_json: bool) -> None:
    found = differences(load_results(first), load_results(second))
    if as_json:
        print_json({"format": found.format, "first": str(first), "second": str(second), **found.to_dict()})
        return
    verdicts = {
        True: f"The results that both hold agree to {TOLERANCE:g}.",
        False: "The results differ.",
        None: "They hold no result of the same kind.",
    }
    print_line(f"First:  {first}\nSecond: {second}")
    print_line(
        f"The inputs {'are the same' if found.same_inputs else 'differ'}. {verdicts[found.same_results]}"
    )
    for which, kinds in (("first", found.only_in_first), ("second", found.only_in_second)):
        if kinds:
            print_line(f"Only the {which} holds: {', '.join(kinds)}.")
    _print_changes("Scenario", found.inputs)
    if found.model_diff:
        print_line("\nModel file" + _cut(_MOST_DIFF_LINES, len(found.model_diff)))
        print_line("\n".join(found.model_diff[:_MOST_DIFF_LINES]).expandtabs(4))
    _print_changes("Software", found.software)
    _print_changes("Equilibrium, by largest relative difference", found.equilibrium or [])
    if found.frontier is not None:
        _print_frontier(found.frontier)
    for kind in ("comparison", "fit", "backtest", "sweep", "figures"):
        _print_changes(f"{kind.capitalize()}, by largest relative difference", getattr(found, kind) or [])
    _print_changes("Warnings", found.warnings)


def _cut(most: int, total: int) -> str:
    return f" ({most} of {total:,}; --json gives all)" if total > most else ""


def _cell(value: Any) -> str:
    return "-" if value in (None, "") else f"{value:z.10g}" if isinstance(value, float) else str(value)


def _print_changes(title: str, changes: Sequence[Change]) -> None:
    rows = [
        [
            change.name,
            _cell(change.first),
            _cell(change.second),
            "" if change.difference is None else f"{change.difference:+.4g}",
        ]
        for change in changes[:_MOST_ROWS]
    ]
    if rows:
        print_table(title + _cut(_MOST_ROWS, len(changes)), ["", "First", "Second", "Difference"], rows)


def _print_frontier(changes: FrontierChanges) -> None:
    _print_changes("Frontier and its picks", changes.figures)
    _print_changes(
        f"Largest differences over {changes.shared_portfolios:,} shared portfolios", changes.largest
    )
    print_line(f"\nEfficient in both: {changes.efficient_in_both:,}")
    only = {"first": changes.efficient_only_in_first, "second": changes.efficient_only_in_second}
    for which, portfolios in only.items():
        if portfolios:
            print_line(f"Efficient only in the {which}{_cut(_MOST_PORTFOLIOS, len(portfolios))}:")
        for turbines in portfolios[:_MOST_PORTFOLIOS]:
            print_line("  " + ", ".join(f"{cluster}={count}" for cluster, count in turbines.items()))
