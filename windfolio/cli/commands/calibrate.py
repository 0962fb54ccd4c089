"""`calibrate`: turn wind and demand files into a scenario."""

import argparse
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Any

from windfolio.cli import arguments, terminal
from windfolio.cli.reading_flags import add_read_flags, read_options
from windfolio.errors import InputError

if TYPE_CHECKING:
    from windfolio.calibration import Calibration

_FILE_FLAGS = ("wind", "demand", "wind-forecast", "demand-forecast")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    files: dict[str, Any] = {**many, "type": Path, "metavar": "FILE"}
    data = parser.add_argument_group(
        "data", "Files are CSV, xlsx, parquet, éCO2mix or DWD files, or zips or gzips."
    )
    data.add_argument("--wind", required=True, help="output in MW, capacity factors or speeds", **files)
    data.add_argument("--demand", required=True, help="demand in MW", **files)
    data.add_argument(
        "--forecast",
        choices=["mean", "persistence"],
        help="errors are daily means against the period's mean (default), or values against 24 hours earlier",
    )
    data.add_argument("--wind-forecast", help="forecasts of wind, used instead of --forecast", **files)
    data.add_argument("--demand-forecast", help="forecasts of demand, used instead of --forecast", **files)

    clusters = parser.add_argument_group("clusters")
    clusters.add_argument(
        "--capacity", metavar="NAME=MW", help="or a table of them (default: the peak)", **many
    )
    clusters.add_argument("--rename", metavar="OLD=NEW", help="series with one new name are merged", **many)
    clusters.add_argument("--classes", type=Path, metavar="FILE", help="the classes.csv that `cluster` wrote")
    clusters.add_argument("--exclude", metavar="NAME", help="series or clusters to leave out", **many)
    clusters.add_argument("--share-demand", action="store_true", help="split one demand series among all")

    turbine = parser.add_argument_group("turbine", "All but the rating apply only to wind speeds.")
    turbine.add_argument("--turbine-mw", type=float, metavar="MW", help="the rating (default: 2)")
    turbine.add_argument("--hub-height", type=float, metavar="M", help="default: 100")
    turbine.add_argument("--measured-height", type=float, metavar="M", help="default: 10")
    turbine.add_argument("--shear", type=float, metavar="EXPONENT", help="of the power law (default: 1/7)")
    turbine.add_argument("--power-curve", type=Path, metavar="FILE", help="a table of speed and power")
    add_read_flags(parser, _FILE_FLAGS)

    output = parser.add_argument_group("the new scenario")
    output.add_argument(
        "--base", metavar="SCENARIO", help="gives all but the clusters (default: france_2015)"
    )
    output.add_argument(
        "--market", help="the base's market to calibrate (default: the one that it builds in)"
    )
    output.add_argument("--levels", type=int, metavar="N", help="new turbines to try in each cluster", **many)
    output.add_argument("--turbine-cost", type=float, metavar="KEUR", help="over all periods")
    output.add_argument("--name", help="of the new scenario (default: calibrated)")
    arguments.add_output_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from windfolio.calibration.base_scenario import DEFAULT_BASE, build_scenario
    from windfolio.report.calibration import (
        calibration_summary,
        check_folder,
        dropped_lines,
        save_calibration,
    )
    from windfolio.scenario import load_scenario

    base, folder = load_scenario(args.base or DEFAULT_BASE), arguments.folder_of(args, "calibration")
    if folder:
        check_folder(folder, [args.classes] if args.classes else [])
    settings = _given(market=args.market, name=args.name, levels=args.levels, turbine_cost=args.turbine_cost)
    built = build_scenario(_calibrate(args), base, **settings)
    path = save_calibration(built, folder, _command(args)) if folder else None
    terminal.print_result(args, built, calibration_summary)
    for line in dropped_lines(built.calibration.dropped):
        terminal.print_note(f"dropped {line}")
    if path:
        wrote = f"Wrote the scenario {path}, with its statistics and gaussian_check.png beside it."
        terminal.print_aside(args, f"\n{wrote}\nNext: {args.program} {shlex.quote(path.as_posix())}")


def _given(**settings: Any) -> dict[str, Any]:
    """Flags that were left out keep the defaults of the Python functions."""
    return {name: value for name, value in settings.items() if value is not None}


def _calibrate(args: argparse.Namespace) -> "Calibration":
    from windfolio.calibration import Source, Turbine, calibrate

    sources = {
        flag.replace("-", "_"): Source(files, read_options(args, flag.split("-")[0], flag))
        for flag in _FILE_FLAGS
        if (files := getattr(args, flag.replace("-", "_")))
    }
    heights = _given(hub_height_m=args.hub_height, measured_height_m=args.measured_height, shear=args.shear)
    return calibrate(
        turbine=Turbine(**_given(rating_mw=args.turbine_mw, power_curve=args.power_curve), **heights),
        capacity_mw=_capacities(args.capacity or []),
        classes=args.classes,
        rename=_pairs(args.rename or [], "--rename", "OLD=NEW"),
        share_demand=args.share_demand,
        **_given(forecast=args.forecast, exclude=args.exclude, **sources),
    )


def _pairs(words: list[str], flag: str, form: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for word in words:
        name, _, value = word.rpartition("=")
        if not (name.strip() and value.strip()) or name in pairs:
            raise InputError(f"{flag} {word}: write {form}, once for each name.")
        pairs[name] = value
    return pairs


def _is_file_name(words: list[str]) -> bool:
    return len(words) == 1 and ("=" not in words[0] or Path(words[0]).is_file())


def _capacities(words: list[str]) -> dict[str, float] | Path:
    if _is_file_name(words):
        return Path(words[0])
    try:
        return {name: float(mw) for name, mw in _pairs(words, "--capacity", "NAME=MW").items()}
    except ValueError as error:
        raise InputError(f"--capacity: {error}.", "Write NAME=MW, as in North=1250.5.") from None


def _command(args: argparse.Namespace) -> str:
    """The flags that shaped the result. Files go by their bare names, which mean something elsewhere too."""
    add_arguments(own := argparse.ArgumentParser())
    words = ["windfolio", "calibrate"]
    for name in vars(own.parse_args(["--wind", "", "--demand", ""])):
        value = getattr(args, name)
        if name in ("out", "json") or value is None or value is False:
            continue
        flag, values = f"--{name.replace('_', '-')}", value if isinstance(value, list) else [value]
        is_path = name == "base" or (name == "capacity" and _is_file_name(values))
        texts = [Path(v).name if is_path or isinstance(v, Path) else str(v) for v in values]
        if any(text.startswith("-") for text in texts):
            words += [f"{flag}={text}" for text in texts]
        else:
            words += [flag] if value is True else [flag, *texts]
    return shlex.join(words)
