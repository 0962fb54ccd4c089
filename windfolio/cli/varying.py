"""Read `--vary`."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from windfolio.errors import InputError
from windfolio.scenario.overrides import parse_assignments
from windfolio.studies.variations import MAX_POINTS, as_vary

_ASSIGNMENT = re.compile(r"""((?:"[^"]+"|'[^']+'|[^=])++)=(.*)""", re.DOTALL)
_RANGE = re.compile(r"[-+.\d][-+.\deE]*\s*:[^,]*")
_FORMS = "Write KEY=1,2,3 or KEY=start:stop:count."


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
            raise as_vary(error) from None
    return variations


def _list(key: str, text: str) -> list[Any]:
    # Here a comma always separates, while the YAML reader would take 1,5 for a decimal comma.
    spaced = re.sub(r"""("[^"]*"|'[^']*')|,""", lambda match: match[1] or ", ", text)
    return list(parse_assignments([f"{key}=[{spaced}]"])[key])


def _range(key: str, text: str) -> list[float]:
    try:
        start, stop, count = map(float, text.split(":"))
    except ValueError:
        raise InputError(f"--vary: {key}: '{text}' is not start:stop:count, as in 1:9:5.") from None
    if not (math.isfinite(stop - start) and count.is_integer() and 2 <= count <= MAX_POINTS):
        raise InputError(
            f"--vary: {key}: '{text}' needs finite ends, then a count of values (not a step) "
            f"from 2 to {MAX_POINTS:,}."
        )
    # Rounding turns 0.30000000000000004 into the 0.3 that was meant.
    values = [float(f"{value:.14g}") for value in np.linspace(start, stop, int(count))]
    return [int(value) for value in values] if all(value.is_integer() for value in values) else values
