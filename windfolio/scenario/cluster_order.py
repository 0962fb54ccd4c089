"""Values given in cluster order must not outlive the clusters that they were written for."""

from typing import Any

from windfolio.scenario.document import mapping_at, value_at
from windfolio.scenario.problems import KeyProblem, listed


def check_cluster_order_kept(before: dict[str, Any], after: dict[str, Any]) -> None:
    """Refuse a change that swaps clusters under an inherited matrix, whose size would still look right."""
    for market in mapping_at(after, "markets"):
        old, new = (list(mapping_at(data, "markets", market, "clusters")) for data in (before, after))
        if old == new or len(old) != len(new):
            continue
        in_cluster_order: list[tuple[str, ...]] = [("markets", market, "error_correlation")]
        if value_at(after, "portfolio", "market") == market:
            in_cluster_order.append(("portfolio", "levels"))
        for path in in_cluster_order:
            rows = value_at(after, *path)
            is_inherited = rows is value_at(before, *path)
            if is_inherited and isinstance(rows, list) and rows and isinstance(rows[0], list):
                message = f"was written for the clusters {listed(old)}, which are now {listed(new)}."
                raise KeyProblem(f"{message} Give it again where the clusters are changed.", *path)
