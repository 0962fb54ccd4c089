"""The command-line form of `ReadOptions`, which `calibrate` and `cluster` share."""

import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from windfolio.series.types import ReadOptions

_MANY: dict[str, Any] = {"nargs": "+", "action": "extend"}
READ_FLAGS: dict[str, dict[str, Any]] = {
    "column": {**_MANY, "metavar": "HEADER", "help": "the columns of values to read"},
    "name-column": {
        "metavar": "HEADER",
        "help": "in a long table, the column that names the series (or A+B)",
    },
    "time-column": {"metavar": "HEADER", "help": "the column of times, where there are several"},
    "where": {**_MANY, "metavar": "HEADER=VALUE", "help": "in a long table, the rows to read"},
    "part": {"metavar": "PATTERN", "help": "the sheet or the files of a zip to read; * matches anything"},
    "unit": {"help": "kW, MW, GW; kWh, MWh, GWh in each step; factor, percent; m/s, km/h, knots, mph"},
    "decimal": {"choices": [".", ","], "metavar": "MARK", "help": "the decimal mark, '.' or ','"},
    "date-order": {"choices": ["dmy", "mdy", "ymd"], "help": "the order in dates such as 01/02/03"},
    "timezone": {"metavar": "ZONE", "help": "the zone of times that name none, such as Europe/Paris or UTC"},
    "time-marks": {"choices": ["start", "end"], "help": "which end of its step a time marks"},
    "missing": {
        **_MANY,
        "metavar": "MARK",
        "help": "further marks of a gap; write a negative as --missing=-1",
    },
}


def add_read_flags(parser: argparse.ArgumentParser, prefixes: Sequence[str] = ()) -> None:
    advice = "Needed only where a file leaves something open."
    if prefixes:
        advice += f" To set one for some files only, start it with {', '.join(f'--{p}-' for p in prefixes)}"
        advice += " (as in --wind-column). Forecast files otherwise take the settings of their kind."
    group = parser.add_argument_group("reading the files", advice)
    for name, settings in READ_FLAGS.items():
        group.add_argument(f"--{name}", **settings)
        for prefix in prefixes:
            group.add_argument(f"--{prefix}-{name}", **{**settings, "help": argparse.SUPPRESS})


def read_options(args: argparse.Namespace, *prefixes: str) -> "ReadOptions":
    """The flags without a prefix, overridden by those with each of `prefixes` in turn."""
    from windfolio.series.types import ReadOptions

    settings = {}
    for prefix in ("", *(f"{prefix}-" for prefix in prefixes)):
        for name in READ_FLAGS:
            if (value := getattr(args, f"{prefix}{name}".replace("-", "_"))) is not None:
                settings[name.replace("-", "_")] = value
    # A unit that was set for other files too must not overrule what these files say of themselves.
    if prefixes and getattr(args, f"{prefixes[-1]}-unit".replace("-", "_")) is None:
        settings["default_unit"] = settings.pop("unit", None)
    return ReadOptions(**settings)
