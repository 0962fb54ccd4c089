"""`cluster`: group weather stations by their wind speeds."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from windfolio.cli.reading_flags import add_read_flags, read_options

if TYPE_CHECKING:
    from windfolio.calibration import StationClasses

DEFAULT_FOLDER = Path("results/cluster")
CLASSES_FILE = "classes.csv"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="wind speeds in m/s, by station")
    parser.add_argument(
        "--coordinates", type=Path, metavar="FILE", help="DWD's station list, or station, latitude, longitude"
    )
    parser.add_argument("--classes", type=int, metavar="N", help="default: from affinity propagation")
    parser.add_argument(
        "--method", choices=["kmeans", "svm"], default="kmeans", help="whose classes are kept"
    )
    parser.add_argument("--unscaled", action="store_true", help="do not standardise mean and variance")
    parser.add_argument("--exclude", nargs="+", action="extend", metavar="NAME", help="stations to leave out")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    parser.add_argument("--out", type=Path, metavar="DIR", help=f"default: {DEFAULT_FOLDER.as_posix()}")
    parser.add_argument("--json", action="store_true", help="print JSON, and write no file without --out")
    add_read_flags(parser)


def run(args: argparse.Namespace) -> None:
    from windfolio.calibration import Source, cluster_stations
    from windfolio.cli import terminal
    from windfolio.files.folder import check_writable
    from windfolio.series.log import summarise_dropped

    folder = args.out or (None if args.json else DEFAULT_FOLDER)
    if folder:
        check_writable(folder, [CLASSES_FILE])
    result = cluster_stations(
        Source(args.files, read_options(args)),
        coordinates=args.coordinates,
        count=args.classes,
        method=args.method,
        standardise=not args.unscaled,
        exclude=args.exclude or (),
        seed=args.seed,
    )
    if folder:
        _save(result, folder)
    if args.json:
        terminal.print_json(result.to_dict())
    else:
        _print_summary(result)
    for line in summarise_dropped(result.dropped):
        terminal.print_note(f"dropped {line}")
    for note in result.warnings:
        terminal.print_warning(note.code, note.message)
    if folder:
        say = terminal.print_note if args.json else terminal.print_line
        say(f"\nWrote {folder / CLASSES_FILE}, for `calibrate --classes`, with classes.png beside it.")
        if not result.hulls:
            say("For a map, add --coordinates FILE.")


def _save(result: "StationClasses", folder: Path) -> None:
    import json

    from windfolio.calibration.stations.plot import classes_figure
    from windfolio.files.folder import results_folder
    from windfolio.files.writing import write_csv, write_file_whole
    from windfolio.report.figure import save_figure

    with results_folder(folder, [CLASSES_FILE]) as staging:
        write_csv(result.stations, staging / CLASSES_FILE)
        write_file_whole(
            staging / "classes.json", json.dumps(result.to_dict(), indent=2, allow_nan=False) + "\n"
        )
        save_figure(classes_figure(result), staging / "classes")


def _print_summary(result: "StationClasses") -> None:
    from windfolio.cli.terminal import print_line, print_table

    stations, agreement = result.stations, result.agreement
    origin = "as asked" if result.count_from == "given" else "a number found by affinity propagation"
    print_table(
        f"{len(stations)} stations in {stations['class'].nunique()} classes ({origin}), by {result.method}",
        ["class", "stations", "mean m/s", "variance (m/s)^2"],
        (
            [
                str(name),
                str(len(rows)),
                f"{rows['mean_ms'].mean():.3f}",
                f"{rows['variance_m2s2'].mean():.3f}",
            ]
            for name, rows in stations.groupby("class")
        ),
    )
    print_line(
        f"\nk-means and the one-class SVM agree on {agreement.share_alike:.0%} of the stations "
        f"(adjusted Rand index {agreement.adjusted_rand_index:.2f}; 1 is full agreement, 0 is chance)."
    )
