"""In a long table, choose the rows to read and find the columns that name their series."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from windfolio.errors import InputError
from windfolio.series.grid import Column
from windfolio.series.log import Log, listed, quoted
from windfolio.series.publishers import Publisher
from windfolio.series.stamps import Stamps
from windfolio.series.table import COLUMNS_LISTED, Table
from windfolio.series.types import Request, name_key
from windfolio.series.vocabulary import KINDS, are_shores, is_headed, odd_one, says

_PLACES = "name|region|zone|area|cluster|stations?|site|country|plant|price ?area|bidding zone"
_NAME_HEADERS = f"({_PLACES})( id| name| code)?|numer sta|num poste"
_KIND_HEADERS = ".*(type|kind|variable|category|fuel|source|technology|parameter|item|version|run( id)?)"
# A table is long if more than this share of its rows repeat a time.
_MOST_REPEATS = 0.25
_LEAST_GAIN = 0.01


def _conditions(table: Table, request: Request) -> dict[Column, list[str]]:
    """The values that `where` allows, by column."""
    conditions = defaultdict(list)
    for condition in request.options.where:
        header, sign, value = condition.partition("=")
        if not sign:
            raise InputError(f"{request.cure('where', [condition])} names no column.", "Write it as Area=FR.")
        conditions[table.named(header, "where", request)].append(value)
    return conditions


def wanted_rows(table: Table, request: Request, log: Log) -> Table:
    """The rows that `where` asks for. Failing that, those of wind among other kinds, or those of demand."""
    wanted = np.ones(len(table.row_numbers), bool)
    conditions = _conditions(table, request)
    for column, values in conditions.items():
        for value in values:
            if not _matches(column, [value])[wanted].any():
                raise InputError(
                    f"{table.source}: no row meets {request.cure('where', [f'{column.header}={value}'])}. "
                    f"That column holds {listed(dict.fromkeys(column.cells[wanted]), COLUMNS_LISTED)}."
                )
        wanted &= _matches(column, values)
    log.drop(table.source, "rows that were not asked for", np.count_nonzero(~wanted))
    kind = request.kind or ""
    for column in table.of_kind("text") if kind else ():
        is_own = column.where(lambda text: says(text, kind))
        if column in conditions:
            if is_own.any() and not is_own[wanted].any():
                chosen, own = (listed(dict.fromkeys(column.cells[rows])) for rows in (wanted, is_own))
                log.warn("doubtful_rows", f"The rows of {chosen} are read as {kind}, and not those of {own}.")
        elif is_own[wanted].any() and _holds_kinds(table, column, request):
            log.drop(table.source, f"rows that are not {kind}", np.count_nonzero(wanted & ~is_own))
            wanted &= is_own
    return table if wanted.all() else table.keep(wanted)


def _holds_kinds(table: Table, column: Column, request: Request) -> bool:
    """Whether the column tells wind or demand from other quantities, as a column of fuels does."""
    times = table.of_kind("stamp")
    if request.options.column and any(len(time.texts) == len(time.cells) for time in times):
        return False  # With one row for each time, it is a remark on the chosen column.
    others = [text for text in column.texts if not says(text, str(request.kind))]
    return 2 * sum(says(text, "wind", "demand", "other quantity") for text in others) >= len(others) > 0


def _matches(column: Column, values: list[str]) -> np.ndarray:
    """The rows that hold one of the values, in which `*` stands for any text."""
    pattern = re.compile("|".join(re.escape(name_key(value)).replace(r"\*", ".*") for value in values))
    return column.where(lambda text: pattern.fullmatch(name_key(text)))


def name_columns(table: Table, stamps: Stamps, publisher: Publisher | None, request: Request) -> list[Column]:
    """The columns that tell a long table's series apart. A wide table has none."""
    if given := request.options.name_column:
        is_one = name_key(given) in (name_key(column.header) for column in table.columns)
        return [
            table.named(header, "name_column", request)
            for header in ([given] if is_one else given.split("+"))
        ]
    if publisher:
        return [column for column in table.columns if is_headed(column.header, publisher.name_column)][:1]

    def repeats(*columns: Column) -> float:
        """The share of rows whose time and names an earlier row has too."""
        return float(
            pd.MultiIndex.from_arrays([stamps.times, *(c.codes for c in columns)]).duplicated().mean()
        )

    texts = [column for column in table.of_kind("text") if column not in stamps.columns]
    labelled = [c for c in table.columns if is_headed(c.header, _NAME_HEADERS) and c not in stamps.columns]
    labelled = [column for column in labelled if any(column.forms)]  # An empty column names nothing.
    if stamps.times.duplicated().mean() <= _MOST_REPEATS:
        # Times do not repeat, so a column called "Region" holds names only if it is not a series itself.
        return [column for column in labelled if column in texts or len(column.texts) == 1][:1]
    varying = [column for column in dict.fromkeys(labelled + texts) if len(column.texts) > 1]
    alone = [column for column in varying if repeats(column) < _MOST_REPEATS]
    if alone:
        # Prefer a header that says "region", then the fewest names, then names that will raise a question.
        return [min(alone, key=lambda c: (c not in labelled, len(c.texts), not odd_one(c.texts)))]
    together: list[Column] = []
    for column in varying:
        if repeats(*together, column) < repeats(*together) - _LEAST_GAIN:
            together.append(column)
    return together


def check_names(table: Table, columns: list[Column], request: Request) -> None:
    """Unless the caller chose them, the series of a long table must be one quantity in several places."""
    chosen = _conditions(table, request)
    unchosen = [column for column in columns if column not in chosen and len(column.texts) > 1]
    for column in unchosen:
        names = [name for name in column.texts if name_key(name) not in request.excluded]
        has_places = is_headed(column.header, _NAME_HEADERS)
        odd = odd_one(names, ("forecast", "capacity", "total") if has_places else KINDS)
        if is_headed(column.header, _KIND_HEADERS) and len(names) > 1 and not are_shores(names):
            odd = odd or names[-1]
        if request.role not in ("wind", "demand"):
            problem, cure = "", _row_cure(column, names, request)
            if request.role == "power" and not odd:
                # `*` would bring back the rows of other kinds, which were left out.
                are_own = request.kind and all(says(name, request.kind) for name in names)
                every = [f"{column.header}={name}" for name in (names if are_own else ["*"])]
                cure += f", or add all up with {request.cure('where', [*request.options.where, *every])}"
        elif odd and not request.options.name_column:
            problem = f", and {quoted(odd)} may be no series like the others"
            cure = _row_cure(column, names, request)
        else:
            continue
        held = listed(column.texts, COLUMNS_LISTED)
        raise InputError(
            f"{table.source}: the column {quoted(column.header)} holds {held}{problem}.", f"{cure}."
        )
    if len(unchosen) > 1 and not request.options.name_column:
        headers = [column.header for column in columns]
        raise InputError(
            f"{table.source}: only {listed(headers)} together tell the rows apart.",
            "If each combination is a series of its own, add "
            f"{request.cure('name_column', '+'.join(headers))}; otherwise keep some rows with "
            f"{request.cure('where')}.",
        )


def _row_cure(column: Column, names: list[str], request: Request) -> str:
    """The rows to choose, if their names say which they are. Any other value would be a guess."""
    likely = [name for name in names if not says(name, "capacity", "total")]
    likely = [name for name in likely if says(name, "forecast") == ("forecast" in request.files)]
    own = [name for name in likely if says(name, request.kind or "")]
    likely = own or likely
    if request.role in ("wind", "demand") and len(likely) > 1:
        is_named = len(likely) < len(names) and not odd_one(likely)
    else:
        is_named = len(likely) == 1 and bool(own or says(likely[0], "actual", "forecast"))
    conditions = [f"{column.header}={name}" for name in (likely if is_named else ["VALUE"])]
    cure = request.cure("where", [*request.options.where, *conditions])
    return f"Choose, as in {cure}" if is_named else f"Choose with {cure}, where VALUE is one of those"
