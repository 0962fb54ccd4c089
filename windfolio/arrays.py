"""The one array type that the package's signatures use, and a way to thin out an array."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def spread(count: int, most: int) -> Array:
    """Up to `most` evenly spaced places among `count`, with both ends."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))
