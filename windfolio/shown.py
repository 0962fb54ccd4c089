"""How results show themselves: a short repr, a notebook's page and `plot()`.

This is the only file below `report/` that reaches into it, and it does so only when asked to show something.
"""

import dataclasses
import pkgutil
from collections.abc import Iterator, Sized
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LONGEST_VALUE = 100
_LONGEST_REPR = 400
_MOST_ENTRIES = 12


def from_report(name: str) -> Any:
    """What `name`, such as `saved:save_results`, stands for in `report/`. Its module is imported only now."""
    return pkgutil.resolve_name(f"windfolio.report.{name}")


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
        return from_report("notebook:html")(self)


class Plotted(Shown):
    """A result that has a figure, which its row in `report/kinds.py` names."""

    def plot(self) -> "Figure":
        """The result as a matplotlib Figure, which a notebook draws and `savefig` writes."""
        return from_report("kinds:figure_of")(self)
