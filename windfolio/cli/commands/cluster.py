"""`cluster`: group weather stations by their wind speeds."""

import argparse
from pathlib import Path

from windfolio.cli import arguments, terminal
from windfolio.cli.reading_flags import add_read_flags, read_options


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
    arguments.add_output_arguments(parser)
    add_read_flags(parser)


def run(args: argparse.Namespace) -> None:
    from windfolio.calibration import Source, cluster_stations
    from windfolio.report.calibration import dropped_lines
    from windfolio.report.stations import CLASSES_FILE, classes_summary, write_classes

    folder = arguments.folder_of(args, "cluster")
    with arguments.staging_for(folder, [CLASSES_FILE]) as staging:
        result = cluster_stations(
            Source(args.files, read_options(args)),
            coordinates=args.coordinates,
            count=args.classes,
            method=args.method,
            standardise=not args.unscaled,
            exclude=args.exclude or (),
            seed=args.seed,
        )
        if staging:
            write_classes(staging, result)
    terminal.print_result(args, result, classes_summary)
    for line in dropped_lines(result.dropped):
        terminal.print_note(f"dropped {line}")
    if folder:
        wrote = f"\nWrote {folder / CLASSES_FILE}, for `calibrate --classes`, with classes.png beside it."
        terminal.print_aside(args, wrote if result.hulls else f"{wrote}\nFor a map, add --coordinates FILE.")
