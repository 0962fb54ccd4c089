"""Short reprs, and HTML ones for notebooks, for results and scenarios."""

import dataclasses
from collections.abc import Iterator, Sized
from typing import Any

_LONGEST_VALUE = 100
_LONGEST_REPR = 400
_MOST_ENTRIES = 12


def fields_of(shown: Any) -> Iterator[tuple[str, Any]]:
    """The fields of a dataclass or a pydantic model that hold something and are not hidden."""
    if dataclasses.is_dataclass(shown):
        names = [field.name for field in dataclasses.fields(shown) if field.repr]
    else:
        names = [name for name, field in type(shown).model_fields.items() if field.repr]
    return ((name, getattr(shown, name)) for name in names if getattr(shown, name) is not None)


def brief(value: Any) -> str:
    """The value's repr if that is short, and else what kind of thing it is."""
    if isinstance(value, float):
        return f"{value:.8g}"
    if isinstance(value, str):
        return repr(value if len(value) <= _LONGEST_VALUE // 2 else value[: _LONGEST_VALUE // 2] + "…")
    if not isinstance(value, Sized) or len(value) <= _MOST_ENTRIES:
        text = repr(value)
        if len(text) <= _LONGEST_VALUE and "\n" not in text:
            return text
    return f"<{type(value).__name__}{f' of {len(value):,}' if isinstance(value, Sized) else ''}>"


class Shown:
    """List it before BaseModel among the bases, and give a dataclass `repr=False`."""

    def __repr__(self) -> str:
        parts = [f"{name}={brief(value)}" for name, value in self._repr_fields()]
        while len(", ".join(parts)) > _LONGEST_REPR:
            parts[-2:] = ["…"]
        return f"{type(self).__name__}({', '.join(parts)})"

    __str__ = __repr__

    def _repr_fields(self) -> Iterator[tuple[str, Any]]:
        return ((name, value) for name, value in fields_of(self) if name not in ("format", "engine"))

    def _repr_html_(self) -> str:
        from windfolio.report.notebook import html

        return html(self)
