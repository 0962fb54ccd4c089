"""From the user's files to aligned panels of wind, demand and their forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from windfolio.calibration.period import Clusters, shared_period, within
from windfolio.calibration.plausibility import check_for_a_total
from windfolio.calibration.regions import Naming, Panel, grouped, matched, panel_of
from windfolio.calibration.turbine import PowerCurve
from windfolio.errors import InputError
from windfolio.series.clocks import on_one_clock
from windfolio.series.cures import setting
from windfolio.series.joining import joined
from windfolio.series.log import Log, listed
from windfolio.series.quantities import in_base_unit
from windfolio.series.read import Files, read_files
from windfolio.series.resolution import HOUR_S, steps_s
from windfolio.series.types import ReadOptions, Request, Series


@dataclass(frozen=True)
class Source:
    """Files, with what settles their reading.

    Args:
        files: A path, or several.
        options: The settings for these files.

    Example:
        >>> from windfolio.calibration import ReadOptions, Source
        >>> Source("wind.csv", ReadOptions(unit="factor", timezone="UTC")).options.unit
        'factor'
    """

    files: Files
    options: ReadOptions = ReadOptions()  # noqa: RUF009 (it is frozen)


@dataclass(frozen=True)
class Measurements:
    """`panels` has the keys `wind` and `demand`, and `wind forecast` or `demand forecast` if given."""

    panels: dict[str, Panel]
    start: pd.Timestamp
    end: pd.Timestamp
    clock: str
    publishers: list[str]


def read_measurements(
    sources: Mapping[str, Source], naming: Naming, curve: PowerCurve, share_demand: bool, log: Log
) -> Measurements:
    requests = {
        label: Request(source.options, "wind" if "wind" in label else "demand", label, naming.excluded)
        for label, source in sources.items()
    }
    found = read_files([(source.files, requests[label]) for label, source in sources.items()], log)
    pieces = dict(zip(sources, found, strict=True))
    # Demand follows people's days, so its clock comes last and decides where days begin.
    labels = sorted(pieces, key=lambda label: label == "demand")
    zone = sources["demand"].options.timezone
    aligned, clock = on_one_clock([piece for label in labels for piece in pieces[label]], log, zone)
    in_order = iter(aligned)
    sets: dict[str, Clusters] = {}
    for label in labels:
        everything = joined([next(in_order) for _ in pieces[label]], requests[label], log)
        sets[label] = {
            name: [_through_curve(in_base_unit(s, requests[label], log), curve, log) for s in members]
            for name, members in grouped(label, everything, naming, log).items()
        }
    naming.check_all_classed(
        series.place or series.name for members in sets["wind"].values() for series in members
    )
    naming.check_all_used(log)
    for label in ("wind", "demand"):
        check_for_a_total(label, [series for members in sets[label].values() for series in members], log)
    sets = _with_names_matched(sets, share_demand, log)
    start, end = shared_period(sets, log)
    panels = {label: panel_of(label, within(label, sets[label], start, end, log), log) for label in sets}
    return Measurements(panels, start, end, clock, log.credits)


def _through_curve(series: Series, curve: PowerCurve, log: Log) -> Series:
    if series.unit != "m/s":
        return series
    log.warn("power_curve", curve.describe())
    if steps_s(series).max() > HOUR_S:
        log.warn(
            "coarse_speeds", "Speeds are means over more than an hour, so the curve misjudges the output."
        )
    shares = pd.Series(curve.share(series.values.to_numpy()), index=series.times)
    return replace(series, values=shares, unit="factor")


def _with_names_matched(sets: dict[str, Clusters], share_demand: bool, log: Log) -> dict[str, Clusters]:
    names = list(sets["wind"])
    if not all(sets.values()):
        raise InputError(
            f"{setting('exclude')} leaves no series of wind, of demand or of a forecast. Exclude fewer."
        )
    if share_demand:
        log.warn(
            "shared_demand",
            "The one demand series is split equally among the clusters. The market's demand and sigma do not "
            "depend on the split, but the figures for independent clusters do.",
        )
        sets = {label: c if "wind" in label else _shared_among(c, names) for label, c in sets.items()}
    return {label: matched(label, clusters, names, "wind") for label, clusters in sets.items()}


def _shared_among(clusters: Clusters, names: list[str]) -> Clusters:
    if len(clusters) > 1:
        raise InputError(
            f"{setting('share_demand', True)} needs one demand series, but there are {listed(clusters)}. "
            f"Add them up with {setting('rename', dict.fromkeys(clusters, 'all'))}, or keep one with "
            f"{setting('exclude')}."
        )
    (members,) = clusters.values()
    return {
        name: [replace(series, values=series.values / len(names)) for series in members] for name in names
    }
