"""Read YAML 1.2 into plain data, keeping each key's line.

The data is built from ruamel's events, so that size is checked before aliases expand, keys stay as they
were typed (a market named 01), and no tag can construct an object.
"""

import math
import re
import unicodedata
import warnings
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from windfolio.errors import KeyPath
from windfolio.scenario.document import Document
from windfolio.scenario.limits import MAX_ALIASED_VALUES, MAX_NESTING
from windfolio.scenario.problems import shown

_INTEGER = re.compile(r"[-+]?[0-9]{1,100}(_[0-9]{3})*")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(_[0-9]{3})*(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_NOT_FINITE = re.compile(r"[-+]?\.(inf|nan)", re.IGNORECASE)
_NULLS = ("", "~", "null", "Null", "NULL")
_BOOLEANS = {"true": True, "True": True, "TRUE": True, "false": False, "False": False, "FALSE": False}
_WHOLE_PART = re.compile(r"[-+]?([0-9]+|[1-9][0-9]{0,2}(\.[0-9]{3})+)")
_DECIMALS = re.compile(r",[0-9]+([eE][-+]?[0-9]+)?(?=\s*[,}\]#])")
_COMMA_CURE = "Use a decimal point and no thousands marks"


def _holds_text(path: KeyPath) -> bool:
    match path:
        case ("name" | "description" | "extends" | "model",) | ("portfolio", "market", *_):
            return True
        case ("links", _, "from" | "to") | ("prices", _, *_, "file" | "column"):
            return True
    return False


def _holds_count(path: KeyPath) -> bool:
    match path:
        case ("portfolio", "levels" | "total_turbines" | "periods", *_) | ("markets", *_, "turbines"):
            return True
    return False


class _Builder:
    def __init__(self, text: str, document: Document) -> None:
        self.text = text
        self.document = document
        self.events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.value_count = 0
        self.aliased_count = 0

    def refuse(self, event: Any, path: KeyPath, cause: str, cure: str = "") -> Exception:
        return self.document.error(path, cause, cure, event.start_mark.line + 1)

    def build(self, root: KeyPath) -> Any:
        """The value of the text's one document, or None if it has none."""
        values: list[Any] = []
        for event in self.events:
            if isinstance(event, events.DocumentStartEvent):
                value = self.value(next(self.events), root)
                if value is not None and values:
                    raise self.refuse(event, (), "a second document starts here.", "Keep one for each file.")
                values += [] if value is None else [value]
        return values[0] if values else None

    def value(self, event: Any, path: KeyPath) -> Any:
        """The value that starts at `event`, read to its end."""
        if len(path) > MAX_NESTING:
            raise self.refuse(
                event, path[:3], f"is nested more than {MAX_NESTING} levels deep.", "Flatten it."
            )
        if isinstance(event, events.AliasEvent):
            return self.alias(event, path)
        if event.tag is not None:
            raise self.refuse(
                event, path, "YAML tags (words that start with !) are not read.", "Remove the tag."
            )
        count_before = self.value_count
        self.value_count += 1
        value: Any
        if isinstance(event, events.MappingStartEvent):
            value = self.mapping(event, path)
        elif isinstance(event, events.SequenceStartEvent):
            value = self.sequence(event, path)
        else:
            value = self.scalar(event, path)
        if event.anchor is not None:
            self.anchors[event.anchor] = (value, self.value_count - count_before)
        return value

    def alias(self, event: Any, path: KeyPath) -> Any:
        """The anchor's value. Its size counts again, so that aliases cannot multiply unseen."""
        if event.anchor not in self.anchors:
            raise self.refuse(event, path, f"*{event.anchor} needs a finished &{event.anchor} above it.")
        value, size = self.anchors[event.anchor]
        self.value_count += size
        self.aliased_count += size
        if self.aliased_count > MAX_ALIASED_VALUES:
            message = f"aliases expand to more than {MAX_ALIASED_VALUES:,} values."
            raise self.refuse(event, path, message, "Use fewer aliases.")
        return value

    def scalar(self, event: Any, path: KeyPath) -> Any:
        """A number, a boolean, None or text, by the rules of YAML 1.2."""
        text = event.value
        if event.style is not None:
            return text
        if text in _NULLS:
            if not text:
                self.document.blank_keys.add(path)
            return None
        if _holds_text(path):
            return text
        digits = text.replace("−", "-")
        if _INTEGER.fullmatch(digits):
            return int(digits)
        if _holds_count(path) and re.fullmatch(r"[1-9][0-9]{0,2}\.000", text):
            cure = f"Write {text[:-4]} or {text.replace('.', '')}."
            raise self.refuse(event, path, f"the point in {text} could be a thousands mark.", cure)
        if _FLOAT.fullmatch(digits) and math.isfinite(float(digits)):
            return float(digits)
        if _FLOAT.fullmatch(digits) or _NOT_FINITE.fullmatch(digits):
            raise self.refuse(event, path, f"must be a finite number, not {shown(text)}.")
        return _BOOLEANS.get(text, text)

    def split_number(self, event: Any) -> str | None:
        """Text such as 0,8 that starts at this value, and that YAML splits in two inside brackets."""
        if isinstance(event, events.ScalarEvent) and not event.style and _WHOLE_PART.fullmatch(event.value):
            decimals = _DECIMALS.match(self.text, event.end_mark.index)
            return event.value + decimals[0] if decimals else None
        return None

    def mapping(self, start: Any, path: KeyPath) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] | None = None
        while not isinstance(event := next(self.events), events.MappingEndEvent):
            if not isinstance(event, events.ScalarEvent):
                raise self.refuse(event, path, "a key must be plain text.", "Put it in quotes.")
            name = unicodedata.normalize("NFC", event.value)
            here = (*path, name)
            if name in own:
                message = f"duplicate key, first given on line {self.document.lines[here]}."
                raise self.refuse(event, here, message, "Keep one.")
            self.document.lines[here] = event.start_mark.line + 1
            entry = next(self.events)
            if start.flow_style and (number := self.split_number(entry)):
                raise self.refuse(entry, here, f"{number} has a decimal comma.", f"{_COMMA_CURE}.")
            own[name] = value = self.value(entry, here)
            if name == "<<" and not event.style:
                merged = self.merge_sources(event, here, value)
        if merged is None:
            return own
        del own["<<"]
        return merged | own

    def merge_sources(self, event: Any, path: KeyPath, value: Any) -> dict[str, Any]:
        """What `<<` brings in. Of several mappings, the first to give a key wins."""
        merged: dict[str, Any] = {}
        for source in value if isinstance(value, list) else [value]:
            if not isinstance(source, dict):
                raise self.refuse(event, path, "only mappings can be merged.", "Name one, as in *base.")
            merged |= {name: entry for name, entry in source.items() if name not in merged}
        return merged

    def sequence(self, start: Any, path: KeyPath) -> list[Any]:
        values: list[Any] = []
        entries = []
        while not isinstance(event := next(self.events), events.SequenceEndEvent):
            here = (*path, len(values))
            self.document.lines[here] = event.start_mark.line + 1
            values.append(self.value(event, here))
            entries.append(event)
        if start.flow_style:
            self.refuse_decimal_commas(entries, path)
        return values

    def refuse_decimal_commas(self, entries: list[Any], path: KeyPath) -> None:
        """[0,60,120] is three numbers, but the uneven spacing of [0,5, 1,5] shows another intent."""
        gaps = [self.text[entry.end_mark.index : entry.end_mark.index + 2] for entry in entries[:-1]]
        tight = [len(gap) == 2 and gap[0] == "," and not gap[1].isspace() for gap in gaps]
        wrapped_compact_list = ", " not in gaps and any(a and b for a, b in pairwise(tight))
        uneven = not all(tight) and not wrapped_compact_list
        for entry in entries:
            number = self.split_number(entry)
            if number and (uneven or re.search(r",0[0-9]", number)):
                cure = f"{_COMMA_CURE}, and put a space after each comma between values."
                raise self.refuse(entry, path, f"{number} could be one number with a decimal comma.", cure)


def _syntax_message(error: MarkedYAMLError, text: str) -> tuple[str, str, int | None]:
    """The cause, the cure and the line."""
    mark = error.problem_mark or error.context_mark
    if mark is None:
        return f"not valid YAML ({error.problem}).", "", None
    line = text.split("\n")[mark.line : mark.line + 1]
    if line and "\t" in line[0]:
        return "not valid YAML: the line has a tab.", "Use spaces.", mark.line + 1
    context = error.context_mark
    begun = f", in the part that begins on line {context.line + 1}" if context else ""
    cure = "Check the indentation, brackets and quotes, and put text that holds ': ' in quotes."
    return f"not valid YAML ({error.problem}{begun}).", cure, mark.line + 1


def parse_yaml(text: str, label: str, root: KeyPath = ()) -> Document:
    """Parse `text`, which is the value of the key `root` if that is given."""
    document = Document(label)
    # Text pasted from a web page or word processor brings no-break spaces that look like indentation.
    text = text.replace("\u00a0", " ")
    try:
        with warnings.catch_warnings(action="ignore"):
            document.data = _Builder(text, document).build(root)
    except MarkedYAMLError as error:
        raise document.error(root, *_syntax_message(error, text)) from None
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        # ruamel lets the last three escape for an unknown %YAML version or a bad \U escape.
        position = getattr(error, "position", None)
        line = None if position is None else text.count("\n", 0, position) + 1
        reason = str(error).partition("\n")[0]
        raise document.error(root, f"not valid YAML ({reason}).", "Remove that part.", line) from None
    return document
