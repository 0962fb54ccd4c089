"""A calibration as text, as histograms, and as a folder that keeps working wherever it is moved."""

import math
import os
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath
from statistics import NormalDist
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from windfolio.calibration import CalibratedScenario, Calibration
from windfolio.calibration.error_statistics import GAUSSIAN_TAILS, MARKET
from windfolio.errors import InputError, KeyPath, argument
from windfolio.files.folder import MANIFEST_NAME, check_writable, read_manifest, results_folder
from windfolio.files.text import decode_text
from windfolio.files.writing import write_csv, write_file_whole
from windfolio.report.figure import colour, literal, new_figure, save_figure
from windfolio.report.provenance import SCENARIO_FILE, write_document
from windfolio.report.text_table import Summary, TextTable
from windfolio.scenario.portable import portable
from windfolio.scenario.yaml_writer import dump_yaml
from windfolio.series.log import Dropped

_PANELS_ON_A_PAGE = 28
# By the kind of error: what it is, and its unit.
_AXES = {
    "wind": ("Wind error of one turbine", "MW"),
    "demand": ("Demand error", "GW"),
    MARKET: ("Demand error less wind error", "GW"),
}


def calibration_summary(built: CalibratedScenario) -> Summary:
    """The method, each cluster's figures, how Gaussian the errors are, and the market's sigma."""
    calibration, sigma = built.calibration, built.calibration.sigma_gw

    def shape(label: str) -> list[str]:
        check = calibration.gaussian_check.loc[label]
        return [f"{check['skew']:.2f}", f"{check['beyond_2_sigma']:.1%}"]

    header = [
        "cluster",
        "capacity MW",
        "turbines",
        "turbine mean MW",
        "deviation MW",
        "demand GW",
        "deviation GW",
    ]
    rows = []
    for name, c in calibration.clusters.items():
        capacity = (
            "unknown" if c.capacity.source == "unknown" else f"{c.capacity.mw:,.0f} ({c.capacity.source})"
        )
        figures = (c.turbine_mean_mw, c.turbine_std_mw, c.demand_gw, c.demand_std_gw)
        rows.append([name, capacity, f"{c.turbines:,}", *(f"{figure:.4f}" for figure in figures)])
    net = "The market's net error has skew {} and a tail of {}."
    check = TextTable(
        f"Gaussian check (a Gaussian has skew 0, and a tail of {GAUSSIAN_TAILS[2]:.1%} beyond 2 sigma of "
        "shortfall)",
        ["cluster", "wind skew", "wind tail", "demand skew", "demand tail"],
        [[name, *shape(f"wind:{name}"), *shape(f"demand:{name}")] for name in calibration.clusters],
        note=net.format(*shape(MARKET)) if MARKET in calibration.errors else "",
    )
    sigmas = [
        ["with all correlations (used)", f"{sigma.correlated:.3f}"],
        ["if clusters were independent", f"{sigma.independent_clusters:.3f}"],
        ["with no correlation at all", f"{sigma.all_independent:.3f}"],
    ]
    return [
        "\n".join(calibration.method.sentences()),
        TextTable(f"Clusters of market {built.market}", header, rows),
        check,
        TextTable("The market's sigma with the installed turbines", ["errors", "GW"], sigmas),
    ]


def dropped_lines(dropped: Iterable[Dropped]) -> Iterator[str]:
    """One line for each kind of thing dropped, however many files there were."""
    by_kind = defaultdict(list)
    for entry in dropped:
        by_kind[entry.what].append(entry)
    for what, entries in by_kind.items():
        first, others = entries[0], len({entry.source for entry in entries}) - 1
        where = PurePath(first.source).name + (f": {first.example}" if first.example else "")
        more = f"; and in {others} more" if others else ""
        yield f"{what}: {sum(entry.count for entry in entries):,} ({where}{more})"


def calibration_figure(calibration: Calibration) -> Figure:
    """The first page of histograms of the errors against their Gaussian fits, as in Fig. 3 of the paper."""
    return next(_gaussian_figures(calibration))


def _gaussian_figures(calibration: Calibration) -> Iterator[Figure]:
    """Each cluster's wind beside its demand, and then the market, on as many pages as they need."""
    labels = [f"{kind}:{name}" for name in calibration.clusters for kind in ("wind", "demand")]
    labels += [MARKET] if MARKET in calibration.errors else []
    for first in range(0, len(labels), _PANELS_ON_A_PAGE):
        page = labels[first : first + _PANELS_ON_A_PAGE]
        columns = 4 if len(page) > 6 else 2
        figure, panels = new_figure(math.ceil(len(page) / columns), columns, panel_inches=(3.6, 2.3))
        for panel, label in zip(panels, page, strict=False):
            _draw(panel, label, calibration)
        for spare in panels[len(page) :]:
            spare.remove()
        figure.suptitle(
            "Forecast errors against their Gaussian fits (black)\nTail: the share beyond the dotted 2σ on "
            f"the side of a shortfall; Gaussian {GAUSSIAN_TAILS[2]:.1%}",
            fontsize=11,
        )
        yield figure


def _draw(panel: Axes, label: str, calibration: Calibration) -> None:
    kind, _, name = label.partition(":")
    values, check = calibration.errors[label].to_numpy(), calibration.gaussian_check.loc[label]
    fit = NormalDist(values.mean(), values.std(ddof=1))
    density, edges = np.histogram(values, bins=min(60, round(math.sqrt(len(values))) + 1), density=True)
    panel.stairs(density, edges, fill=True, alpha=0.6, color=colour(list(_AXES).index(kind)))
    x = np.linspace(min(edges[0], fit.mean - 3 * fit.stdev), max(edges[-1], fit.mean + 3 * fit.stdev), 120)
    panel.plot(x, [fit.pdf(point) for point in x], color="black", linewidth=1.2)
    shortfall = fit.mean + (-2 if kind == "wind" else 2) * fit.stdev
    panel.axvline(shortfall, color="black", linestyle=":", linewidth=1)
    figures = f"skew {check['skew']:.2f}, tail {check['beyond_2_sigma']:.1%}"
    panel.set_title(f"{literal(name) or 'Whole market, installed turbines'}\n{figures}", fontsize=9, y=1.0)
    quantity, unit = _AXES[kind]
    panel.set_xlabel(f"{quantity} ({unit})", fontsize=9)
    panel.set_ylabel(f"Density (1/{unit})", fontsize=9)


def check_folder(folder: Path, inputs: Iterable[Path]) -> None:
    """Refuse early, and refuse a folder whose earlier results, which saving replaces, are now inputs."""
    check_writable(folder, [SCENARIO_FILE])
    earlier = {(folder / name).resolve() for name in read_manifest(folder / MANIFEST_NAME)}
    for path in inputs:
        if path.resolve() in earlier:
            cure = f"Choose another {argument('folder', '--out')}"
            raise InputError(f"{path}: would be removed with the earlier results.", f"{cure}.")


def save_calibration(built: CalibratedScenario, folder: str | os.PathLike[str], command: str = "") -> Path:
    """Write the scenario, the statistics and the plots, and return the scenario's path.

    Args:
        built: What `build_scenario` gave.
        folder: Where to write. Earlier results in it are replaced.
        command: How the calibration was made, for a comment in the scenario.
    """
    calibration, copy = built.calibration, portable(built.scenario, all_dates=True)
    with results_folder(Path(folder), [SCENARIO_FILE]) as staging:
        for name, text in copy.files().items():
            write_file_whole(staging / name, text)
        model = _copy_model_file(built.scenario.model, staging)
        write_file_whole(
            staging / SCENARIO_FILE, _scenario_text(built, copy.data | {"model": model}, command)
        )
        write_document(staging / "calibration.json", built.to_dict())
        write_csv(calibration.to_frame(), staging / "clusters.csv")
        write_csv(calibration.gaussian_check, staging / "gaussian_check.csv")
        for page, figure in enumerate(_gaussian_figures(calibration), start=1):
            save_figure(figure, staging / ("gaussian_check" if page == 1 else f"gaussian_check_{page}"))
    return Path(folder) / SCENARIO_FILE


def _scenario_text(built: CalibratedScenario, data: dict[str, Any], command: str) -> str:
    """The scenario's keys as YAML, under all that its reader should know of the calibration."""
    calibration, sigma, market = built.calibration, built.calibration.sigma_gw, ("markets", built.market)
    head = [f"Market {built.market} is calibrated from measurements. See `description` below."]
    if command:
        head += ["", "Made with", f"  {command}"]
    head += ["", "Read before use", *(f"- {notice.message}" for notice in built.warnings)]
    if calibration.dropped:
        head += ["", "Dropped from the data", *(f"- {line}" for line in dropped_lines(calibration.dropped))]
    above: dict[KeyPath, str] = {
        (*market, "clusters"): "A turbine's figures are the region's output over its capacity, times the "
        "turbine's rating. `turbines` are those installed. Concentration is 1, since a region's series "
        "scales with its capacity.",
        (*market, "error_correlation"): "Wind errors, then demand errors. With the installed turbines the "
        f"market's sigma is {sigma.correlated:.3f} GW; it would be {sigma.independent_clusters:.3f} GW if "
        "clusters were independent.",
        (
            "portfolio",
        ): "Levels are new turbines in each cluster; the cost is in k€ a turbine, over all periods.",
    }
    labels = enumerate(calibration.error_correlation.index)
    return dump_yaml(data, head, above, {(*market, "error_correlation", row): text for row, text in labels})


def _copy_model_file(model: str, folder: Path) -> str:
    path = Path(model)
    if not path.is_absolute():  # A bundled design; the loader makes every path absolute.
        return model
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path}: cannot read the base's model file ({error.strerror}).", "Check it."
        ) from None
    from windfolio.modeling.siblings import read_siblings  # Pyomo is slow to import.

    for name, text in read_siblings(path, decode_text(content, str(path))).items():
        write_file_whole(folder / name, text)
    write_file_whole(folder / path.name, content)
    return f"./{path.name}"
