"""Labels, units and number formats that the report, the figures and the studies share."""

from typing import NamedTuple

PAPER_URL = "https://hal.science/hal-01007992v2"
HOURLY_MONEY = "k€/h"
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


class Quantity(NamedTuple):
    label: str
    unit: str
    decimals: int | None = None
    """None for a figure of any size, which gets four significant digits in a table."""

    @property
    def heading(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label


DAY_AHEAD_PRICE = Quantity("Day-ahead price", "€/MWh", 2)
MARKET_QUANTITIES = {
    "reserve_gw": Quantity("Reserve", "GW", 3),
    "shortfall_probability": Quantity("Shortfall probability", ""),
    "day_ahead_price": DAY_AHEAD_PRICE,
    "real_time_price": Quantity("Real-time price", "€/MWh", 2),
    "real_time_net_export_gw": Quantity("Real-time net export", "GW", 3),
    "expected_cost": Quantity("Supplier cost", HOURLY_MONEY, 2),
    "producer_profit": Quantity("Producer profit", HOURLY_MONEY, 2),
    "demand_gw": Quantity("Demand", "GW", 3),
    "wind_gw": Quantity("Wind", "GW", 3),
    "sigma_gw": Quantity("Forecast error σ", "GW", 3),
    "day_ahead_purchase_gw": Quantity("Day-ahead purchase", "GW", 3),
    "day_ahead_generation_gw": Quantity("Day-ahead generation", "GW", 3),
    "day_ahead_net_export_gw": Quantity("Day-ahead net export", "GW", 3),
    "real_time_purchase_gw": Quantity("Real-time purchase", "GW", 3),
    "real_time_generation_gw": Quantity("Real-time generation", "GW", 3),
}
FLOW_QUANTITIES = {
    "capacity_gw": Quantity("Capacity", "GW", 3),
    "day_ahead_gw": Quantity("Day ahead", "GW", 3),
    "real_time_gw": Quantity("Real time", "GW", 3),
    "desired_gw": Quantity("Desired", "GW", 3),
}
CONGESTION_QUANTITIES = {
    "day_ahead_congested_share": Quantity("Full day ahead", "%", 1),
    "real_time_congested_share": Quantity("Full in real time", "%", 1),
    "day_ahead_congestion_rent": Quantity("Day-ahead rent", HOURLY_MONEY, 2),
    "congestion_rent": Quantity("Real-time rent", HOURLY_MONEY, 2),
}
WIND_QUANTITIES = {
    "wind_capture_price": Quantity("Capture price", "€/MWh", 2),
    "wind_value_factor": Quantity("Value factor", "", 3),
    "wind_forecast_error_cost": Quantity("Cost of forecast errors", "€/MWh", 2),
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
