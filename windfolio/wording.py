"""Numbers, money and spans of time as people read them. Results and their files keep k€ and k€²."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_K_EUR_IN = {"M€": 1e3, "k€": 1.0, "€": 1e-3}
_MOST_DECIMALS = 4
_HOURS_IN_A_MEAN_YEAR = 8766


def number(value: float | None, decimals: int | None = None, digits: int = 6) -> str:
    """With these decimals, or else these significant digits. The report's charts.js does the same."""
    if value is None:
        return "–"
    if decimals is not None:
        text = f"{value:z,.{decimals}f}"
    elif value and not 1e-4 <= abs(value) < 1e10:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        text = f"{mantissa}\u202f×\u202f10{str(int(exponent)).translate(_SUPERSCRIPTS)}"
    else:
        text = f"{value:,.0f}" if abs(value) >= 10 ** (digits - 1) else f"{value:z,.{digits}g}"
    return text.replace("-", "−")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(parts: Sequence[str], most: int = 4) -> str:
    """Such as `A, B and C`, or `A, B, C and 4 more`."""
    if len(parts) > most:
        parts = [*parts[: most - 1], f"{len(parts) - most + 1} more"]
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else "".join(parts)


def shortened(name: str, most: int = 40) -> str:
    """Cut in the middle, since long names tend to differ at one end."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[-((most - 1) // 2) :]}"


class MoneyScale(NamedTuple):
    """The unit and decimals that a set of sums share, so that they can be compared at a glance."""

    unit: str
    decimals: int

    def convert(self, k_eur: ArrayLike) -> NDArray[np.float64]:
        return np.asarray(k_eur, dtype=float) / _K_EUR_IN[self.unit]

    def text(self, k_eur: float) -> str:
        return f"{number(float(self.convert(k_eur)), self.decimals)} {self.unit}"


def money_scale(
    sums_k_eur: Iterable[float], digits: int = 3, tell_apart: bool = False, unit: str | None = None
) -> MoneyScale:
    """Shows this many digits of the largest sum or, to tell close sums apart, of their range."""
    sums = list(sums_k_eur)
    largest = max(map(abs, sums), default=0.0)
    if not largest:
        return MoneyScale(unit or "k€", 0)
    unit = unit or next((name for name, size in _K_EUR_IN.items() if largest >= size), "€")
    detail = min(largest, max(sums) - min(sums) or largest) if tell_apart else largest
    decimals = digits - 1 - math.floor(math.log10(detail / _K_EUR_IN[unit]))
    return MoneyScale(unit, min(max(decimals, 0), _MOST_DECIMALS))


def money(k_eur: float, unit: str | None = None) -> str:
    """One sum, such as `12.3 M€`."""
    return money_scale([k_eur], unit=unit).text(k_eur)


def risk_k_eur(risk: ArrayLike, risk_unit: str) -> NDArray[np.float64]:
    """A variance becomes a deviation. A risk that is money already stays as it is."""
    values = np.asarray(risk, dtype=float)
    # Rounding can leave a variance of nothing just below zero.
    return np.sqrt(np.maximum(values, 0.0)) if risk_unit == "k€²" else values


def risk_change_k_eur(risk: ArrayLike, change: ArrayLike, risk_unit: str) -> NDArray[np.float64]:
    return risk_k_eur(np.add(risk, change), risk_unit) - risk_k_eur(risk, risk_unit)


def span(hours: int) -> str:
    """Such as `365 hours`, or `8,683 hours (about a year)`."""
    years = round(hours / _HOURS_IN_A_MEAN_YEAR)
    if years and abs(hours / _HOURS_IN_A_MEAN_YEAR - years) <= 0.03 * years:
        return f"{hours:,} hours (about {'a year' if years == 1 else counted(years, 'year')})"
    return counted(hours, "hour")
