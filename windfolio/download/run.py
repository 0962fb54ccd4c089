"""Download some zones into a folder: check the request, fetch, and write the hours and their scenario."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import pandas as pd

from windfolio.download.fetching import FETCHED_FOLDER, csv_text, fetch, pieces_for
from windfolio.download.service import ADDRESS_SETTING, Service
from windfolio.download.study import CREDIT, FUEL_WEIGHTS, HOURS_FILE, INSTALLED_FILE, Study, study_of
from windfolio.download.tables import tables_of
from windfolio.download.zones import links_between, zones_named
from windfolio.errors import InputError, argument
from windfolio.files.folder import results_folder
from windfolio.files.writing import write_file_whole
from windfolio.notices import Notice
from windfolio.scenario import load_scenario
from windfolio.scenario.hours import hours_of
from windfolio.scenario.limits import MAX_HOURS
from windfolio.scenario.yaml_writer import dump_yaml
from windfolio.series.cures import cures_as
from windfolio.series.hourly import hourly
from windfolio.series.log import Log
from windfolio.series.read import read_file
from windfolio.series.types import ReadOptions, Request

SCENARIO_FILE = "scenario.yaml"
_FROM_ELSEWHERE = f" The figures came from the server that {ADDRESS_SETTING} named."
_FUELS_STEM = "price_level"
# The platform opened in January 2015, with a few weeks of earlier data.
_FIRST_DAY = date(2014, 12, 1)


@dataclass(frozen=True)
class Download:
    """What was written, and what its user should know."""

    scenario: Path
    markets: list[str]
    neighbours: list[str]
    hours: int
    kept_hours: int
    """Those in which every series of the scenario has a value."""
    missing_hours: dict[str, int]
    """By column of hours.csv."""
    has_assumed_links: bool
    has_portfolio: bool
    credit: str
    warnings: list[Notice]

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of the `download` command."""
        keys = ("markets", "neighbours", "hours", "kept_hours", "missing_hours", "credit")
        head = {"format": 1, "scenario": self.scenario.as_posix()}
        return (
            head
            | {key: getattr(self, key) for key in keys}
            | {"warnings": [w.to_dict() for w in self.warnings]}
        )


def download(
    markets: Sequence[str],
    first_day: str,
    last_day: str,
    folder: Path,
    *,
    neighbours: Sequence[str],
    fuels: Path | None,
    timeout: float,
    progress: Callable[[int, int, str], None],
    say: Callable[[str], None],
) -> Download:
    """All that can be checked without the platform is checked before the first request.

    `progress` gets the requests done, their number and what is being fetched. `say` is told of each wait.
    """
    hours = _hours_of_days(first_day, last_day)
    zones = zones_named(markets, neighbours, hours[0])
    links = links_between(zones, hours[0])
    if not 0 < timeout < 1e6:
        raise InputError(
            f"is {timeout:g}.", "Give a number of seconds above 0.", argument=argument("timeout")
        )
    files: dict[str, str | bytes] = {}
    level = None
    if fuels is not None:
        name = _FUELS_STEM + fuels.suffix.lower()
        level = name, _price_level(fuels, hours)
        files[name] = fuels.read_bytes()
    service = Service(timeout, say)
    with results_folder(folder, [SCENARIO_FILE, HOURS_FILE, INSTALLED_FILE, *files]) as staging:
        fetched = fetch(pieces_for(zones, links, hours), service, folder / FETCHED_FOLDER, progress)
        study = study_of(tables_of(fetched, zones, links, hours), zones, links, level)
        credit = CREDIT
        if os.environ.get(ADDRESS_SETTING):
            study.data["description"] += _FROM_ELSEWHERE
            credit += _FROM_ELSEWHERE
        for name, content in (files | _files_of(study, credit)).items():
            write_file_whole(staging / name, content)
    try:
        kept = hours_of(load_scenario(folder / SCENARIO_FILE))
    except InputError as error:
        raise error.within("The files are written, but the scenario needs an edit") from None
    return Download(
        folder / SCENARIO_FILE,
        [zone.name for zone in zones if not zone.is_neighbour],
        [zone.name for zone in zones if zone.is_neighbour],
        len(hours),
        len(kept),
        {str(column): int(count) for column, count in study.tables.hours.isna().sum().items()},
        study.has_assumed_links,
        "portfolio" in study.data,
        credit,
        [*study.tables.warnings, *study.warnings, *kept.notices],
    )


def _hours_of_days(first_day: str, last_day: str) -> pd.DatetimeIndex:
    """All hours of these days in UTC, as a scenario's `history` counts them."""
    days = []
    for text, flag in (
        (first_day, argument("first_day", "--from")),
        (last_day, argument("last_day", "--to")),
    ):
        try:
            days.append(date.fromisoformat(text))
        except ValueError:
            raise InputError(f"{text!r} is no date.", "Write it as 2024-01-31.", argument=flag) from None
        if not _FIRST_DAY <= days[-1] <= date(2199, 12, 31):
            raise InputError(f"the platform has no data for {text}.", "It starts in 2015.", argument=flag)
    count = 24 * ((days[1] - days[0]).days + 1)
    if count <= 0:
        raise InputError(f"{last_day} is before the first day, {first_day}.", "Swap them.", argument=flag)
    if count > MAX_HOURS:
        raise InputError(f"The dates span {count:,} hours; the limit is {MAX_HOURS:,}.", "Give fewer.")
    return pd.date_range(days[0], periods=count, freq="h", tz="UTC", name="time")


def _price_level(path: Path, hours: pd.DatetimeIndex) -> pd.Series:
    """The level that the scenario will get from this file, so that a wrong file is refused at once."""
    requests, log = [Request(ReadOptions([column]), "number") for column in FUEL_WEIGHTS], Log()
    hour_numbers = hours.to_numpy("M8[h]").astype(int)
    level = pd.Series(0.0, hours)
    try:
        with cures_as("keys"):
            found = read_file(path, requests, log)
            for pieces, request, weight in zip(found, requests, FUEL_WEIGHTS.values(), strict=True):
                level += weight * hourly(pieces, request, None, (), log).steps.at(hour_numbers)
        if not level.notna().mean() > 0.5 or level.min() <= 0:
            raise InputError(f"{path}: has no prices above 0 for all or most of these days.")
    except InputError as error:
        cure = "Give dates such as 2024-01-31, `gas` and `coal` in €/MWh of fuel, and `carbon` in €/t."
        raise error.but(argument=argument("fuels"), cure=cure if path.is_file() else error.cure) from None
    return level


def _files_of(study: Study, credit: str) -> dict[str, str]:
    head = [
        f"Written by `windfolio download`. {credit}",
        "",
        "Numbers that are marked as assumed are not from the platform. `windfolio fit` fits the day-ahead "
        "curves to the observed prices, and `windfolio frontier` then runs on the scenario that it saves.",
    ]
    notices = [*study.tables.warnings, *study.warnings]
    if notices:
        head += ["", "Read before use", *(f"- {notice.message}" for notice in notices)]
    tables = {HOURS_FILE: study.tables.hours, INSTALLED_FILE: pd.DataFrame(study.tables.installed).ffill()}
    texts = {name: csv_text(table) for name, table in tables.items() if table.size}
    return texts | {SCENARIO_FILE: dump_yaml(study.data, [*head, ""], study.above, study.beside)}
