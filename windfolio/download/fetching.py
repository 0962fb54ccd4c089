"""Fetch a month at a time, and keep each month on disk, so that a second run asks only for the rest."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from windfolio.download.service import REFUSED, Service
from windfolio.download.zones import GERMAN_SPLIT, Zone
from windfolio.errors import InputError
from windfolio.files.writing import write_file_whole

FETCHED_FOLDER = "fetched"

_HOUR, _DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
# Operators publish late, so the gaps of a recent month may still be filled.
_PUBLISHED_WITHIN = pd.Timedelta(days=7)

# What is fetched, with entsoe-py's method for it. Prices come first, as their currency may end the run.
_METHODS = {
    "price": "query_day_ahead_prices",
    "load": "query_load",
    "load forecast": "query_load_forecast",
    "generation": "query_generation",
    "wind and solar forecast": "query_wind_and_solar_forecast",
    "installed capacity": "query_installed_generation_capacity",
    "link capacity": "query_net_transfer_capacity_dayahead",
}
# A study can do without these, and many zones and borders never have them.
_OPTIONAL = ("installed capacity", "link capacity")

Fetched = dict[tuple[str, ...], pd.DataFrame]
"""Hourly means, by what they are and by the name of their zone, or those of a link's two."""


@dataclass(frozen=True)
class Piece:
    """One request: a month, or a year of installed capacity. Its hours run up to `end`, but without it."""

    what: str
    zones: tuple[Zone, ...]
    start: pd.Timestamp
    end: pd.Timestamp

    @property
    def key(self) -> tuple[str, ...]:
        return self.what, *(zone.name for zone in self.zones)

    @property
    def subject(self) -> str:
        return f"{' to '.join(zone.name for zone in self.zones)} {self.what}"

    @property
    def areas(self) -> tuple[str, ...]:
        return tuple(zone.area_at(self.start, self.what == "price") for zone in self.zones)

    @property
    def hours(self) -> pd.DatetimeIndex:
        return pd.date_range(self.start, self.end - _HOUR, freq="h", name="time")

    @property
    def file_name(self) -> str:
        span = f"{self.start:%Y%m%d%H}-{self.end:%Y%m%d%H}"
        return f"{'-'.join(self.areas)}_{self.what.replace(' ', '_')}_{span}.csv"


def pieces_for(
    zones: Sequence[Zone], links: Sequence[tuple[Zone, Zone]], hours: pd.DatetimeIndex
) -> list[Piece]:
    """All requests of a download, in the order in which they are made."""
    start, end = hours[0], hours[-1] + _HOUR
    markets = [(zone,) for zone in zones if not zone.is_neighbour]
    owners: dict[str, Sequence[tuple[Zone, ...]]] = {
        "price": [(zone,) for zone in zones],
        "link capacity": [pair for link in links for pair in (link, link[::-1])],
    }
    spans = {
        "generation": (start - _DAY, end, "MS"),  # Must-run output is taken from the day before.
        "installed capacity": (
            start.replace(month=1, day=1),
            hours[-1].normalize() + pd.offsets.YearBegin(),
            "YS",
        ),
    }
    return [
        Piece(what, own, first, last)
        for what in _METHODS
        for own in owners.get(what, markets)
        for first, last in _cut(own, *spans.get(what, (start, end, "MS")))
    ]


def _cut(
    zones: tuple[Zone, ...], start: pd.Timestamp, end: pd.Timestamp, step: str
) -> Iterator[tuple[pd.Timestamp, pd.Timestamp]]:
    """The span in months or years, and cut once more where a zone's data move to another area."""
    cuts = {start, end, *pd.date_range(start, end, freq=step)}
    if any(zone.area_at(start, True) != zone.area_at(end - _HOUR, True) for zone in zones):
        cuts.add(GERMAN_SPLIT)
    return pairwise(sorted(cuts))


def fetch(
    pieces: Sequence[Piece], service: Service, folder: Path, progress: Callable[[int, int, str], None]
) -> Fetched:
    """Each piece from `folder` if it is there, and otherwise from the platform."""
    for draft in folder.glob(".windfolio-*.tmp"):  # Left by a run that was killed as it wrote.
        draft.unlink()
    parts: dict[tuple[str, ...], list[pd.DataFrame]] = {}
    for done, piece in enumerate(pieces):
        path = folder / piece.file_name
        frame = _kept(path, piece)
        progress(done, len(pieces), piece.subject)
        if frame is None:
            answer = _ask(piece, service)
            text = csv_text(pd.DataFrame(index=piece.hours) if answer is None else answer.round(6))
            # A first run and a resumed one both take the figures from this text, and so agree to the digit.
            frame = _parsed(text, piece)
            if answer is not None and _is_final(frame, piece):
                write_file_whole(path, text)
        parts.setdefault(piece.key, []).append(frame)
    return {key: pd.concat(frames) for key, frames in parts.items()}


def csv_text(table: pd.DataFrame) -> str:
    """A table by time, with ten significant digits."""
    times = np.datetime_as_string(table.index.to_numpy("M8[m]"), timezone="UTC")
    return table.set_axis(times).to_csv(index_label="time", float_format="%.10g", lineterminator="\n")


def _ask(piece: Piece, service: Service) -> pd.DataFrame | None:
    """None if the platform refuses a request that a study can do without."""
    try:
        return service.hours(_METHODS[piece.what], piece.areas, piece.hours)
    except InputError as error:
        if error.code == REFUSED and piece.what in _OPTIONAL:
            return None
        raise error.within(f"{piece.subject} from {piece.start:%Y-%m-%d}") from None


def _is_final(frame: pd.DataFrame, piece: Piece) -> bool:
    """False if asking again may give more: the month is empty, or is recent and has gaps."""
    has_value = frame.notna().any(axis="columns")
    if piece.end > pd.Timestamp.now("UTC") - _PUBLISHED_WITHIN:
        return bool(has_value.all())
    return bool(has_value.any()) or piece.what in _OPTIONAL


def _kept(path: Path, piece: Piece) -> pd.DataFrame | None:
    """None if the file is not there, or is no longer what was written."""
    with suppress(OSError, ValueError):
        return _parsed(path.read_text(encoding="utf-8"), piece)
    return None


def _parsed(text: str, piece: Piece) -> pd.DataFrame:
    frame = pd.read_csv(io.StringIO(text), index_col="time")
    if not text.endswith("\n") or not pd.to_datetime(frame.index, format="ISO8601").equals(piece.hours):
        raise ValueError("The rows are not the hours that were fetched.")
    return frame.set_axis(piece.hours).astype(float)
