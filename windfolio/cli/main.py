"""Parse the command line, run one command and turn failures into exit statuses."""

import argparse
import errno
import importlib
import io
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from difflib import get_close_matches
from pathlib import Path

from windfolio._version import __version__
from windfolio.cli.terminal import print_note
from windfolio.errors import InputError, WindfolioError, naming_flags

COMMANDS = {
    "run": "all that the scenario declares (the default command)",
    "equilibrium": "solve and certify one equilibrium",
    "frontier": "trace the frontier of expected cost against risk",
    "compare": "put solvers, market designs or two saved results side by side",
    "sweep": "vary one or two scenario keys",
    "fit": "fit the cost curves, and links, to observed prices",
    "backtest": "test a scenario on other days, against what was observed",
    "figures": "recompute the paper's Fig. 4, 5 and 6",
    "download": "fetch bidding zones' hours from ENTSO-E, and write a scenario for them",
    "inspect": "show and plot how a scenario's series are read, without solving",
    "calibrate": "turn wind and demand files into a scenario",
    "cluster": "group weather stations by their wind speeds",
    "new": "copy a model and a scenario into a folder, to edit",
    "solvers": "list the solvers that work here, and how to get the others",
}
_SHARED_MODULES = {"equilibrium": "run", "frontier": "run"}
INTERRUPTED_STATUS = 130
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _parser(command: str | None) -> argparse.ArgumentParser:
    program = "python solve.py" if sys.argv[0].endswith("solve.py") else "windfolio"
    parser = argparse.ArgumentParser(
        prog=program,
        usage="%(prog)s [COMMAND] SCENARIO [options]",
        description="Where to build wind farms, once the electricity markets' reaction is counted.",
        epilog="Start with `%(prog)s paper`. Exit status: 0 solved, 2 bad input, 3 not solved.",
    )
    parser.add_argument("--version", action="version", version=f"windfolio {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True, prog=parser.prog)
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary.capitalize() + ".")
        if name == command:
            module = importlib.import_module(f"windfolio.cli.commands.{_SHARED_MODULES.get(name, name)}")
            subparser.set_defaults(run=module.run, program=program, subcommand=name)
            module.add_arguments(subparser)
    return parser


def _with_command(words: list[str]) -> list[str]:
    first = words[0]
    if first in (*COMMANDS, "-h", "--help", "--version"):
        return words
    near = get_close_matches(first, COMMANDS, n=1, cutoff=0.75)
    if near and first.isalpha() and not Path(first).exists():
        raise InputError(f"'{first}' is neither a command nor a file. Did you mean '{near[0]}'?")
    return ["run", *words]


@contextmanager
def _showing_log() -> Iterator[None]:
    """Send all that the package logs to standard error."""
    logger, handler = logging.getLogger("windfolio"), logging.StreamHandler(sys.stderr)
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.DEBUG)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _run(words: list[str]) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # An ASCII console cannot show all of the help.
    try:
        words = _with_command(words)
        args = _parser(words[0]).parse_args(words)
        with naming_flags(vars(args)), _showing_log() if vars(args).get("verbose") else nullcontext():
            args.run(args)
    finally:
        print(end="", flush=True)  # A full disk shows only now.


def _discard_output() -> None:
    """Stop Python from complaining as it tries to flush standard output once more."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def main(argv: Sequence[str] | None = None) -> int:
    """Run the program and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    try:
        _run(words)
    except WindfolioError as error:
        print_note(f"error: {error}")
        return error.exit_status
    except KeyboardInterrupt as interrupt:
        notes = getattr(interrupt, "__notes__", [])
        print("\nInterrupted. Earlier results are untouched.", *notes, file=sys.stderr)
        return INTERRUPTED_STATUS
    except BrokenPipeError:  # The reader, such as `head`, has left.
        _discard_output()
    except OSError as error:
        if error.errno not in _NO_ROOM:
            raise
        _discard_output()
        print(
            f"error: cannot write the output ({error.strerror}). Make room, or send it elsewhere.",
            file=sys.stderr,
        )
        return InputError.exit_status
    return 0
