"""Find the time zone that a table states, wherever it stands."""

import re
from collections.abc import Iterable
from pathlib import PurePath

import pandas as pd

from windfolio.series import zones
from windfolio.series.grid import Column
from windfolio.series.log import Log
from windfolio.series.table import Table
from windfolio.series.types import Request
from windfolio.series.vocabulary import set_apart

# "Made at 14:02 UTC" dates the file, and says nothing of its rows.
_MOMENT = re.compile(rf"\d\d?:\d\d(?::\d\d)?(?: ?[AP]M)? ?\(?(?:{zones.OFFSET})\b")
_SPEAKS_OF_TIME = re.compile(
    r"(?i)time|zone|zeit|hour|heure|hora|date|stunde|\bin |\ben |\(|UTC|CET|^\W*\S+\W*$"
)


def zones_in_header(header: str) -> set[str]:
    return zones.zones_named(header) or zones.zones_named(set_apart(header).upper())


def stated_zone(
    table: Table, deciding: list[Column], beside: Iterable[str], used: list[Column]
) -> str | None:
    """The one zone named nearest to the times: `beside` them, over the `deciding` columns, or further off."""
    notes = _MOMENT.sub("", table.notes)
    of_column = re.search(rf"(?<!\w){re.escape(deciding[0].header)} in ([^\s,;]+)", notes)
    places = (
        zones.zones_named(" ".join(beside)),
        zones_in_header(" ".join(column.header for column in deciding)),
        zones.zones_named(of_column[1] if of_column else ""),
        zones.zones_named("\n".join(filter(_SPEAKS_OF_TIME.search, notes.splitlines()))),
        zones.zones_named(
            " ".join(
                re.findall(
                    r"\(.*?\)|\[.*?\]|UTC.*", " ".join(c.header for c in table.columns if c not in used)
                )
            )
        ),
    )
    nearest = [named.pop() for named in places if len(named) == 1]
    # A mark of winter time on one hour does not gainsay a header that names the whole local clock.
    fuller = [zone for zone in nearest if zone == zones.LOCAL_ZONE.get(nearest[0])]
    return next(iter(fuller + nearest), None)


def settled_zone(stated: str, times: pd.DatetimeIndex, table: Table, request: Request, log: Log) -> str:
    """`CET` may mean winter time all year or the local clock, and so may `UTC+1`. The rows can tell."""
    given, local = request.options.timezone, zones.LOCAL_ZONE.get(stated)
    if not local:
        start = times.min()
        for zone in (given, *zones.LOCAL_ZONE.values()) if stated.startswith(("UTC+", "UTC-")) else ():
            fits = zone == given or start.tz_localize(stated) == start.tz_localize(
                zone, True, "shift_forward"
            )
            if zone and fits and zones.follows_clock_changes(times, zone):
                return zone
        return stated
    fixed, follows = zones.fixed_zone(stated), zones.follows_clock_changes(times, local)
    if follows is not None or stated == "GMT":
        return local if follows else fixed
    days = times.normalize().unique() + pd.Timedelta(hours=12)
    readings = {zone: days.tz_localize(zone) for zone in (local, fixed, given or fixed)}
    if given and any((readings[given] == readings[zone]).all() for zone in (local, fixed)):
        return given
    # Europeans write CET for their local clock, while others write EST to rule summer time out.
    likely, other = (local, fixed) if local.startswith("Europe") else (fixed, local)
    if (readings[local] != readings[fixed]).any():
        log.warn(
            "doubtful_zone",
            f"{PurePath(table.source).name} says {stated}, which is read as {likely}. If it means {other}, "
            f"add {request.cure('timezone', other)}.",
        )
    return likely
