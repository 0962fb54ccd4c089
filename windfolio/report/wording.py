"""Labels, units and number formats that the report, the figures and the studies share."""

from typing import NamedTuple

from windfolio.frontier.result import Frontier, FrontierPoint
from windfolio.report.csv_files import cloud_size, is_sampled

RISK_NAMES = {
    "paper": "Risk by the paper's Eq. 18",
    "conditional_variance": "Variance given a shortfall",
    "variance": "Variance of the cost",
    "tail_cost": "Tail cost of one period",
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Quantity(NamedTuple):
    label: str
    unit: str
    decimals: int | None = None
    """None for a figure of any size, which gets six significant digits."""

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


DAY_AHEAD_PRICE = Quantity("Day-ahead price", "€/MWh", 2)
MARKET_QUANTITIES = {
    "reserve_gw": Quantity("Reserve", "GW", 3),
    "shortfall_probability": Quantity("Shortfall probability", "", 4),
    "real_time_price": Quantity("Real-time price", "€/MWh", 2),
    "real_time_net_export_gw": Quantity("Real-time net export", "GW", 3),
    "expected_cost": Quantity("Supplier cost", "k€", 2),
    "producer_profit": Quantity("Producer profit", "k€", 2),
    "demand_gw": Quantity("Demand", "GW", 3),
    "wind_gw": Quantity("Wind", "GW", 3),
    "sigma_gw": Quantity("Forecast error σ", "GW", 3),
    "day_ahead_purchase_gw": Quantity("Day-ahead purchase", "GW", 3),
    "day_ahead_generation_gw": Quantity("Day-ahead generation", "GW", 3),
    "day_ahead_net_export_gw": Quantity("Day-ahead net export", "GW", 3),
    "real_time_purchase_gw": Quantity("Real-time purchase", "GW", 3),
    "real_time_generation_gw": Quantity("Real-time generation", "GW", 3),
}
TRADE_QUANTITIES = {
    "capacity_gw": Quantity("Capacity", "GW", 3),
    "day_ahead_gw": Quantity("Day ahead", "GW", 3),
    "real_time_gw": Quantity("Real time", "GW", 3),
    "desired_gw": Quantity("Desired", "GW", 3),
    "congestion_rent": Quantity("Congestion rent", "k€", 2),
}


def number(value: float | None, decimals: int | None = None, digits: int = 6) -> str:
    """With these decimals, or else these significant digits. templates/text.js does the same in the page."""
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
    return f"{count:,} {noun}{'s' * (count != 1)}"


def shortened(name: str, most: int = 40) -> str:
    """Cut in the middle, since long names tend to differ at one end."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[-((most - 1) // 2) :]}"


def cost_label(frontier: Frontier) -> str:
    return f"Expected cost over {counted(frontier.periods, 'period')} (k€)"


def risk_label(frontier: Frontier) -> str:
    return f"{RISK_NAMES[frontier.risk_measure]} ({frontier.risk_unit})"


def cloud_label(frontier: Frontier) -> str:
    if is_sampled(frontier):
        return f"Sample of {cloud_size(frontier):,} of {frontier.portfolios:,} portfolios"
    return f"All {frontier.portfolios:,} portfolios" if frontier.portfolios > 1 else "The only portfolio"


def distinct_picks(frontier: Frontier) -> dict[str, FrontierPoint]:
    """Each picked portfolio once, under a label such as `Cheapest and safest`."""
    picks = {}
    for point in frontier.picks.values():
        names = frontier.picks_at(point)
        # Where no point bends the frontier, the knee only repeats an end.
        names = [name for name in names if name != "knee"] or names
        picks[" and ".join(names).capitalize()] = point
    return picks
