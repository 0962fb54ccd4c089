"""Write plain data as YAML that reads back the same, with comments where they are asked for."""

import io
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.representer import RoundTripRepresenter, SafeRepresenter

from windfolio.errors import KeyPath

_WORDS = re.compile(r"[^\W\d][\w ./-]*")
_COMMENT_WIDTH = 108


class _Representer(RoundTripRepresenter):
    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> Any:
        # Escaping all but plain words keeps text such as −5 from being read as a number.
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if _WORDS.fullmatch(text) else '"')


_Representer.add_representer(str, _Representer.represent_text)
_Representer.add_representer(type(None), SafeRepresenter.represent_none)


def dump_yaml(
    data: dict[str, Any] | list[Any],
    head: Sequence[str] = (),
    above: Mapping[KeyPath, str] | None = None,
    beside: Mapping[KeyPath, str] | None = None,
) -> str:
    """The data as YAML. Comments may hold users' text, which cannot break out of them.

    Args:
        data: Mappings, lists and scalars.
        head: The paragraphs of the opening comment. An empty one leaves a line free, and an indented one
            is not wrapped.
        above: By the path of a mapping's key, a paragraph to put above it.
        beside: By the path of a key or of a list's entry, a remark for the end of its line.
    """
    document = _commented(data, (), above or {}, beside or {})
    if head:
        document.yaml_set_start_comment(
            "\n".join(f"# {line}".rstrip() for text in head for line in _lines(text))
        )
    yaml = YAML(pure=True)
    yaml.Representer = _Representer
    yaml.width = 4096
    stream = io.StringIO()
    yaml.dump(document, stream)
    # The reader takes a bare no-break space for a space. They occur only inside double quotes here.
    return stream.getvalue().replace("\u00a0", "\\_")


def _commented(node: Any, path: KeyPath, above: Mapping[KeyPath, str], beside: Mapping[KeyPath, str]) -> Any:
    """The node as ruamel's own types. One that holds only scalars, and no comment, stands on one line."""
    if not isinstance(node, dict | list | tuple):
        return node
    steps = list(node) if isinstance(node, dict) else range(len(node))
    children = [_commented(node[step], (*path, step), above, beside) for step in steps]
    result = (
        CommentedMap(zip(steps, children, strict=True)) if isinstance(node, dict) else CommentedSeq(children)
    )
    is_flat = not any(isinstance(child, dict | list) for child in children)
    for step in steps if above or beside else ():
        if text := above.get((*path, step)):
            indent = 2 * sum(isinstance(earlier, str) for earlier in path)
            result.yaml_set_comment_before_after_key(step, "\n".join(_lines(text, indent)), indent)
            is_flat = False
        if text := beside.get((*path, step)):
            result.yaml_add_eol_comment(f"# {_printable(text)}", step, column=0)
            is_flat = False
    if is_flat:
        result.fa.set_flow_style()
    return result


def _lines(paragraph: str, indent: int = 0) -> list[str]:
    if paragraph.startswith(" "):  # Such as a command, which must stay on one line.
        return [_printable(paragraph)]
    hanging = "  " if paragraph.startswith("- ") else ""
    wrapper = textwrap.TextWrapper(
        _COMMENT_WIDTH - indent, "", hanging, break_long_words=False, break_on_hyphens=False
    )
    return wrapper.wrap(_printable(paragraph)) or [""]


def _printable(text: str) -> str:
    """A line break in a name would end the comment and start a key."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
