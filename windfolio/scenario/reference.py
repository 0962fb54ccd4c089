"""Regenerate the tables of the scenario reference: python -m windfolio.scenario.reference docs/scenario.md"""

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from windfolio.files.writing import write_file_whole
from windfolio.scenario import limits
from windfolio.scenario.schema import ScenarioKeys
from windfolio.scenario.section import Kind, Section
from windfolio.scenario.series_keys import Reading, Source

# Loading applies `extends`, so it is the one key that the schema does not hold.
_EXTENDS = ("`extends`", "name or path", "", "none", "A bundled scenario or a file that this one changes.")
_BOUND_SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
_ENTRY_KEYS: dict[Any, str] = {dict: ".NAME", list: ".N"}
_LIMITS = {
    "Bytes in a YAML file": limits.MAX_FILE_BYTES,
    "Levels of nesting": limits.MAX_NESTING,
    "Values that YAML aliases expand to": limits.MAX_ALIASED_VALUES,
    "Files that one scenario extends": limits.MAX_EXTENDS_CHAIN,
    "Markets": limits.MAX_MARKETS,
    "Clusters in a market": limits.MAX_CLUSTERS,
    "Values in a price series": limits.MAX_SERIES_LENGTH,
    "Hours from the first to the last of a history": limits.MAX_HOURS,
    "Futures": limits.MAX_FUTURES,
    "Levels of a cluster": limits.MAX_LEVELS,
    "A count of turbines or periods": limits.MAX_COUNT,
    "Characters in a name": limits.MAX_NAME_LENGTH,
}


def _words(annotation: Any) -> str:
    """How the docs describe the values of a type."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Literal:
        return ", ".join(f"`{choice}`" for choice in arguments)
    if origin is Annotated:
        return next((mark.words for mark in arguments if isinstance(mark, Kind)), "") or _words(arguments[0])
    if origin in (Union, UnionType):
        return _words(arguments[0])
    if origin is dict and arguments[0] is not str:
        return "mapping by name"
    return "list" if origin is list else "mapping"


def _kind(field: FieldInfo, declared: str) -> str:
    declared = declared or _words(field.rebuild_annotation())
    bounds = [
        f"{sign} {getattr(rule, bound):,}"
        for rule in field.metadata
        for bound, sign in _BOUND_SIGNS.items()
        if hasattr(rule, bound)
    ]
    return f"{declared} {', '.join(bounds)}".strip()


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "none" if value in (None, "", [], {}) else f"`{str(value).lower()}`"


def _inner_sections(annotation: Any, key: str) -> Iterator[tuple[type[Section], str]]:
    if isinstance(annotation, type) and issubclass(annotation, Section) and annotation is not Source:
        yield annotation, f"{key}."
    step = _ENTRY_KEYS.get(get_origin(annotation), "")
    for argument in get_args(annotation):
        yield from _inner_sections(argument, key + step)


def _key_rows(section: type[Section], prefix: str = "") -> Iterator[tuple[str, ...]]:
    for name, field in zip(section.file_keys(), section.model_fields.values(), strict=True):
        if prefix and name in Reading.file_keys()[1:] and issubclass(section, Reading):
            continue  # The table of a series' keys has these.
        notes: Any = field.json_schema_extra
        default = notes["absent"] or _default(field)
        yield (
            f"`{prefix}{name}`",
            _kind(field, notes["kind"]),
            notes["unit"],
            default,
            field.description or "",
        )
        for inner, inner_prefix in _inner_sections(field.annotation, prefix + name):
            yield from _key_rows(inner, inner_prefix)


def _table(heading: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (heading, ("---",) * len(heading), *rows))


def with_current_tables(page: str) -> str:
    """Replace what lies between the page's `<!-- begin NAME -->` and `<!-- end -->` marks."""
    heading = ("Key", "Type", "Unit", "Default", "Meaning")
    tables = {
        "keys": _table(heading, [_EXTENDS, *_key_rows(ScenarioKeys)]),
        "series": _table(heading, list(_key_rows(Source))),
        "limits": _table(("What", "At most"), [(what, f"{most:,}") for what, most in _LIMITS.items()]),
    }
    marked = re.compile(r"(<!-- begin (\w+) -->\n).*?(?=<!-- end -->)", re.DOTALL)
    return marked.sub(lambda match: f"{match[1]}\n{tables[match[2]]}\n", page)


if __name__ == "__main__":
    page_path = Path(sys.argv[1])
    write_file_whole(page_path, with_current_tables(page_path.read_text(encoding="utf-8")))
