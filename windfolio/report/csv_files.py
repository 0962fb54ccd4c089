"""The CSV files of a results folder. Only the cloud of portfolios and the hours are read back."""

import csv
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from windfolio.equilibrium.result import Equilibrium, PeriodSeries
from windfolio.files.writing import csv_text_cell, write_csv
from windfolio.frontier.result import Frontier, turbine_column
from windfolio.report.provenance import damaged

if TYPE_CHECKING:
    import pandas as pd

MARKETS_FILE, TRADES_FILE, PERIODS_FILE = "markets.csv", "trades.csv", "periods.csv"
BY_HOUR_FILE, CLUSTERS_FILE = "by_hour.csv", "clusters.csv"
EFFICIENT_FILE, CONCENTRATION_FILE = "frontier.csv", "concentration.csv"
FUTURES_FILE, NEW_CLUSTERS_FILE = "futures.csv", "new_turbines.csv"
ALL_PORTFOLIOS_FILE, SAMPLE_FILE = "portfolios.csv", "portfolios_sample.csv"
EQUILIBRIUM_CSV_FILES = (MARKETS_FILE, TRADES_FILE, PERIODS_FILE, BY_HOUR_FILE, CLUSTERS_FILE)
FRONTIER_CSV_FILES = (
    EFFICIENT_FILE,
    CONCENTRATION_FILE,
    FUTURES_FILE,
    NEW_CLUSTERS_FILE,
    ALL_PORTFOLIOS_FILE,
    SAMPLE_FILE,
)
_HOURS_IN_A_BLOCK = 2000
_EMPTY_CELL = re.compile(r",(?=,|$)")


def cloud_size(frontier: Frontier) -> int:
    return len(frontier.cloud.get("risk", ()))


def is_sampled(frontier: Frontier) -> bool:
    return cloud_size(frontier) < frontier.portfolios


def write_equilibrium_csv(folder: Path, equilibrium: Equilibrium) -> None:
    write_csv(equilibrium.to_frame(), folder / MARKETS_FILE)
    write_csv(equilibrium.trades_frame(), folder / TRADES_FILE)
    if equilibrium.series is not None:
        write_csv(_periods_frame(equilibrium.series), folder / PERIODS_FILE)
    if equilibrium.by_hour:
        _write_hours(folder / BY_HOUR_FILE, equilibrium.by_hour)
    if any(market.clusters for market in equilibrium.markets.values()):
        write_csv(_clusters_frame(equilibrium), folder / CLUSTERS_FILE)


def _clusters_frame(equilibrium: Equilibrium) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(
        {"market": name, "cluster": cluster, **value.to_dict()}
        for name, market in equilibrium.markets.items()
        for cluster, value in (market.clusters or {}).items()
    )


def _write_hours(path: Path, by_hour: dict[str, Any]) -> None:
    """In blocks, since ten years of many markets would not fit in memory as text."""
    first, *figures = by_hour.values()
    labels = np.datetime_as_string(first, "s", "UTC") if "time" in by_hour else first.astype(str)
    with path.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerow(map(csv_text_cell, by_hour))
        for start in range(0, len(labels), _HOURS_IN_A_BLOCK):
            block = slice(start, start + _HOURS_IN_A_BLOCK)
            cells = [labels[block].tolist(), *(map(repr, column[block].tolist()) for column in figures)]
            stream.writelines(",".join(row) + "\n" for row in zip(*cells, strict=True))


def read_hours(path: Path, count: int | None) -> dict[str, Any]:
    """The columns of an equilibrium's or a backtest's `count` hours."""
    try:
        with path.open(encoding="utf-8", newline="") as stream:
            first, *names = next(csv.reader(stream), [])
            row_type = [("label", "U19"), ("figures", float, (len(names),))]  # 19 leaves off a time's zone
            lines = (_EMPTY_CELL.sub(",nan", line) for line in stream)
            rows = np.loadtxt(lines, row_type, delimiter=",", ndmin=1)
        labels = rows["label"].astype("datetime64[s]" if first == "time" else int)
    except (ValueError, csv.Error):
        raise damaged(path) from None
    if len(rows) != count:
        raise damaged(path)
    return {first: labels, **dict(zip(names, rows["figures"].T, strict=True))}


def _periods_frame(series: PeriodSeries) -> "pd.DataFrame":
    import pandas as pd

    shared = {"period": range(1, len(series.day_ahead_price) + 1), "day_ahead_price": series.day_ahead_price}
    return pd.concat(
        pd.DataFrame({"market": market, **shared, **figures}) for market, figures in series.markets.items()
    )


def write_frontier_csv(folder: Path, frontier: Frontier) -> None:
    import pandas as pd

    write_csv(frontier.to_frame(), folder / EFFICIENT_FILE)
    if frontier.futures:
        write_csv(_futures_frame(frontier), folder / FUTURES_FILE)
    if frontier.clusters:
        rows = [{"cluster": name, **figures.to_dict()} for name, figures in frontier.clusters.items()]
        write_csv(pd.DataFrame(rows), folder / NEW_CLUSTERS_FILE)
    if frontier.concentration:
        write_csv(concentration_frame(frontier), folder / CONCENTRATION_FILE)
    cloud_path = folder / (SAMPLE_FILE if is_sampled(frontier) else ALL_PORTFOLIOS_FILE)
    # A run may have streamed every portfolio there already.
    if not cloud_path.exists():
        write_csv(frontier.portfolios_frame(), cloud_path)


def _futures_frame(frontier: Frontier) -> "pd.DataFrame":
    """A row for each efficient portfolio and future, with its cost and profit over the periods."""
    import pandas as pd

    futures = pd.DataFrame(
        {f"future_{axis}": choice for axis, choice in future.choices.items()}
        | {"probability": future.probability}
        for future in frontier.futures or []
    )
    unbuilt = np.array(frontier.baseline.cost_by_future if frontier.baseline else np.nan)
    return pd.concat(
        pd.DataFrame(
            {turbine_column(cluster): count for cluster, count in point.turbines.items()}
            | {"pick": ", ".join(frontier.picks_at(point)), **dict(futures.items())}
            | {"cost": point.cost_by_future, "profit": unbuilt - np.array(point.cost_by_future)}
        )
        for point in frontier.frontier
    )


def concentration_frame(frontier: Frontier) -> "pd.DataFrame":
    """Theorem 9's curve for each cluster, and the θ that was used at each of its levels."""
    import pandas as pd

    rows: list[tuple[str, str, float, float | None, str | None]] = []
    for name, cluster in frontier.concentration.items():
        rows += [(name, "theorem_9", count, theta, None) for count, theta in cluster.curve]
        rows += [(name, "used", x.turbines, x.concentration, x.clipped) for x in cluster.levels]
    return pd.DataFrame(rows, columns=["cluster", "kind", "turbines", "concentration", "clipped"])


def read_cloud(path: Path, frontier: Frontier) -> dict[str, list[Any]]:
    counted = [turbine_column(cluster) for cluster in frontier.frontier[0].turbines]
    try:
        with path.open(encoding="utf-8", newline="") as stream:
            columns = {name: cells for name, *cells in zip(*csv.reader(stream), strict=True)}
        # A streamed file has no such column, since it is written before the frontier is known.
        columns.pop("efficient", None)
        cloud: dict[str, list[Any]] = {
            name: list(map(int if name in counted else float, cells)) for name, cells in columns.items()
        }
        efficient = {tuple(point.turbines.values()) for point in frontier.frontier}
        cloud["efficient"] = [
            row in efficient for row in zip(*(cloud[name] for name in counted), strict=True)
        ]
    except (ValueError, KeyError, csv.Error):
        raise damaged(path) from None
    return cloud
