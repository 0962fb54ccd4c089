"""The reader's former place. Its modules can still be imported from here."""

import importlib
import sys

import windfolio.series

__path__: list[str] = []
for _name in ("read", "types", "sources", "clocks", "dates", "grid", "layout", "numbers", "publishers",
              "stamps", "table", "unit_evidence", "units"):  # fmt: skip
    globals()[_name] = importlib.import_module(f"{windfolio.series.__name__}.{_name}")
    sys.modules[f"{__name__}.{_name}"] = globals()[_name]
