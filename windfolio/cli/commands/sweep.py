"""`solve.py sweep SCENARIO --vary KEY=VALUES`"""

import argparse
import math
import re
from collections.abc import Iterable
from typing import Any

from windfolio.cli import arguments, terminal
from windfolio.errors import InputError

_ASSIGNMENT = re.compile(r"""((?:"[^"]+"|'[^']+'|[^=])++)=(.*)""", re.DOTALL)
_RANGE = re.compile(r"[-+.\d][-+.\deE]*\s*:[^,]*")
_FORMS = "Write KEY=1,2,3 or KEY=start:stop:count."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_scenario_arguments(parser, "newton")
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=VALUES",
        help="a list, as in KEY=1,2,3, or a range KEY=start:stop:count; give one or two. "
        "The limit is 2,500 equilibria or 200 frontiers",
    )
    parser.add_argument(
        "--frontier",
        action="store_true",
        help="sweep the cheapest, knee and safest portfolios; a key under portfolio or futures implies it",
    )


def run(args: argparse.Namespace) -> None:
    from windfolio.scenario.overrides import parse_assignments

    vary, scenario = parse_variations(args.vary), arguments.scenario_of(args)
    for key in vary.keys() & {*parse_assignments(args.set), *(["model"] if args.model else [])}:
        raise InputError(f"--vary: {key}: is also fixed by --set or --model. Keep one of the two.")
    from windfolio.report.sweep import SWEEP_CSV, SWEEP_FILES, sweep_summary, write_sweep
    from windfolio.studies.sweep import sweep

    folder = arguments.folder_of(args, scenario.name, "-sweep")
    with arguments.staging_for(folder, SWEEP_FILES) as staging:
        with terminal.progress_bar("Points") as progress:
            result = sweep(scenario, vary, args.solver or "newton", frontier=args.frontier, progress=progress)
        if staging is not None:
            write_sweep(staging, result)
    terminal.print_result(args, result, sweep_summary)
    if folder is not None:
        terminal.print_aside(args, f"\nResults are in {folder}. {SWEEP_CSV} has every figure.")


def parse_variations(texts: Iterable[str]) -> dict[str, list[Any]]:
    """Turn texts such as `model=price,coupled` or `markets.DE.sigma_gw=1:9:5` into values by key."""
    variations: dict[str, list[Any]] = {}
    for text in texts:
        match = _ASSIGNMENT.fullmatch(text.strip())
        if match is None or not match[2].strip():
            raise InputError(f"--vary: '{text}' has no key or no values. {_FORMS}")
        key, values = match[1].strip(), match[2].strip()
        if key in variations:
            raise InputError(f"--vary: {key}: is given twice. List all its values once.")
        try:
            variations[key] = _range(key, values) if _RANGE.fullmatch(values) else _list(key, values)
        except InputError as error:
            raise error.but(argument="--vary") from None
    return variations


def _list(key: str, text: str) -> list[Any]:
    from windfolio.scenario.overrides import parse_assignments

    # Here a comma always separates, while the YAML reader would take 1,5 for a decimal comma.
    spaced = re.sub(r"""("[^"]*"|'[^']*')|,""", lambda match: match[1] or ", ", text)
    return list(parse_assignments([f"{key}=[{spaced}]"])[key])


def _range(key: str, text: str) -> list[float]:
    from windfolio.studies.sweep import MAX_POINTS

    try:
        start, stop, count = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"{key}: '{text}' is not start:stop:count, as in 1:9:5.") from None
    if not (math.isfinite(stop - start) and count.is_integer() and 2 <= count <= MAX_POINTS):
        raise InputError(
            f"{key}: '{text}' needs finite ends, then a count of values (not a step) "
            f"from 2 to {MAX_POINTS:,}."
        )
    # Rounding turns 0.30000000000000004 into the 0.3 that was meant.
    values = [float(f"{start + (stop - start) * place / (count - 1):.14g}") for place in range(int(count))]
    return [int(value) for value in values] if all(value.is_integer() for value in values) else values
