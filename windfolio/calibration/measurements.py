"""From the user's files to panels of wind, demand and their forecasts, over the period that they share."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from windfolio.calibration.fleet import PowerCurve
from windfolio.calibration.regions import Naming, Panel, grouped, matched, panel_of
from windfolio.errors import InputError
from windfolio.series.clocks import on_one_clock
from windfolio.series.cures import option, setting
from windfolio.series.joining import find_total, find_twins, joined
from windfolio.series.log import Log, listed, quoted
from windfolio.series.quantities import in_base_unit
from windfolio.series.read import Files, read_files
from windfolio.series.resolution import HOUR_S, steps_s
from windfolio.series.types import ReadOptions, Request, Series

LEAST_DAYS = 14
_DAYS_FOR_ALL_SEASONS = 350
_WELL_COVERED = 0.95

Clusters = dict[str, list[Series]]


@dataclass(frozen=True)
class Source:
    """Files, with what settles their reading.

    Args:
        files: A path or a pandas table with times in its index, or several of those.
        options: The settings for these files.
    """

    files: Files
    options: ReadOptions = ReadOptions()  # noqa: RUF009 (it is frozen)

    @staticmethod
    def of(files: "Files | Source") -> "Source":
        """The source itself, or one with no settings."""
        return files if isinstance(files, Source) else Source(files)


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
    """Read each source, gather its series into clusters, and bring all to MW or shares of capacity."""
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
        _check_for_a_total(label, [series for members in sets[label].values() for series in members], log)
    sets = _with_names_matched(sets, share_demand, log)
    start, end = _shared_period(sets, log)
    panels = {label: panel_of(label, _within(label, sets[label], start, end, log), log) for label in sets}
    return Measurements(panels, start, end, clock, log.credits)


def _through_curve(series: Series, curve: PowerCurve, log: Log) -> Series:
    """Speeds become shares of capacity. Other series stay as they are."""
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
    """Every set with the wind's clusters, in their order."""
    names = list(sets["wind"])
    if not all(sets.values()):
        raise InputError(
            f"{setting('exclude')} leaves no series of wind, of demand or of a forecast.", "Exclude fewer."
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
            f"{setting('share_demand', True)} needs one demand series, but there are {listed(clusters)}.",
            f"Add them up with {setting('rename', dict.fromkeys(clusters, 'all'))}, or keep one with "
            f"{setting('exclude')}.",
        )
    (members,) = clusters.values()
    return {
        name: [replace(series, values=series.values / len(names)) for series in members] for name in names
    }


def _shared_period(sets: Mapping[str, Clusters], log: Log) -> tuple[pd.Timestamp, pd.Timestamp]:
    """From the latest start among the sets, up to but not including the earliest end."""
    spans = {}
    for label, clusters in sets.items():
        everything = [series for members in clusters.values() for series in members]
        ends = (s.times[-1] + pd.Timedelta(seconds=int(steps_s(s)[-1])) for s in everything)
        spans[label] = (min(series.times[0] for series in everything), max(ends))
    start, end = max(span[0] for span in spans.values()), min(span[1] for span in spans.values())
    days = (end - start) / pd.Timedelta(days=1)
    if round(days) < LEAST_DAYS:
        runs = "; ".join(f"{label} runs from {a.date()} to {b.date()}" for label, (a, b) in spans.items())
        raise InputError(
            f"Too little overlap: {runs}. That is {max(days, 0):.3g} days in common, and at least "
            f"{LEAST_DAYS} are needed.",
            "Give files that cover the same period.",
        )
    if days < _DAYS_FOR_ALL_SEASONS:
        log.warn("short_period", f"The period is {days:.0f} days, so it misses seasons.", "A year is better.")
    return start, end


def _within(label: str, clusters: Clusters, start: pd.Timestamp, end: pd.Timestamp, log: Log) -> Clusters:
    """The clusters cut to the shared period."""

    def cut(series: Series) -> Series:
        is_inside = (series.times >= start) & (series.times < end)
        if is_inside.sum() < 2:
            raise InputError(
                f"Too little overlap: the {label} of {quoted(series.name)} lies outside the shared period, "
                f"{start.date()} to {end.date()}.",
                f"Give data for that period, or add {setting('exclude', [series.name])}.",
            )
        log.drop(series.name, f"{label} values outside the shared period", int((~is_inside).sum()))
        return replace(series, values=series.values[is_inside])

    kept = {name: [cut(series) for series in members] for name, members in clusters.items()}
    warn_of_short_series(label, [s for members in kept.values() for s in members], end - start, log)
    return kept


def warn_of_short_series(label: str, everything: list[Series], length: pd.Timedelta, log: Log) -> None:
    short = [s.name for s in everything if steps_s(s).sum() < _WELL_COVERED * length.total_seconds()]
    if short:
        log.warn(
            "short_series",
            f"The {label} of {listed(short)} covers under {_WELL_COVERED:.0%} of the period, so its figures "
            "may stand for other seasons than the rest.",
            f"{setting('exclude')} leaves a series out.",
        )


def _check_for_a_total(label: str, everything: list[Series], log: Log) -> None:
    """A total beside its parts would double the market."""
    in_mw = [series for series in everything if series.unit == "MW"]
    if twins := find_twins(in_mw):
        log.warn(
            "twin_columns",
            f"The {label} series {listed(twins)} are almost the same.",
            "If one is a forecast or another count of the other, it is counted twice: add "
            f"{setting('exclude', [twins[1]])}.",
        )
    if total := find_total(in_mw):
        message = (
            f"The {label} of {quoted(total.name)} is the sum of {listed(total.parts)}, so they would be "
            f"counted twice. If it is their total, add {setting('exclude', [total.name])}."
        )
        if total.is_certain:
            raise InputError(message)
        log.warn("total_column", message)


def check_values(wind: Panel, demand: Panel) -> None:
    """Stop at series that would give numbers, but meaningless ones."""
    for name in wind.frame.columns:
        for panel in (wind, demand):
            values = panel.frame[name]
            if values.min() == values.max():
                raise InputError(
                    f"The {panel.label} of {quoted(name)} is constant at {values.min():g}, so it has no "
                    "error to measure.",
                    f"Check the column, merge it into another with {setting('rename')}, or add "
                    f"{setting('exclude', [name])}.",
                )
        if wind.frame[name].count() and wind.frame[name].equals(demand.frame[name]):
            raise InputError(
                f"The wind and the demand of {quoted(name)} are the same series.",
                f"Give different files, or choose their columns with {option('column', files='wind')} and "
                f"{option('column', files='demand')}.",
            )
