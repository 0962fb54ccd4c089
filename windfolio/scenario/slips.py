"""Warnings about numbers that are allowed, but are far more likely a slip of the unit than meant."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from windfolio.errors import KeyPath, dotted
from windfolio.notices import Notice
from windfolio.scenario.market_hours import MarketHours
from windfolio.scenario.schema import ScenarioKeys

# The largest limits between two markets are about 10 GW. One of this many MW would be no link's either.
_LARGEST_LINK_GW, _NO_LIMIT_GW = 20, 20_000


@dataclass(frozen=True)
class _Usual:
    """A generous range for a key, and the units in which a number below or above it was probably written.

    Each of those units differs from the key's own by a factor of a thousand.
    """

    unit: str
    least: float
    most: float
    unit_if_below: str
    unit_if_above: str

    def doubt(self, key: KeyPath, value: float | None) -> Iterator[Notice]:
        """Zero is never a slip of the unit."""
        if not value or self.least <= abs(value) <= self.most:
            return
        is_low = abs(value) < self.least
        unit, meant = (self.unit_if_below, value * 1000) if is_low else (self.unit_if_above, value / 1000)
        cause = (
            f"{dotted(key)} is {value:,.10g} {self.unit}, which is implausibly {'low' if is_low else 'high'}."
        )
        yield Notice("implausible_number", cause, f"If that is in {unit}, write {meant:.10g}.", key=key)


_CAPEX = _Usual("€/kW", 50, 50_000, "M€/MW", "€/MW")
_OPEX = _Usual("€/kW a year", 1, 1000, "M€/MW", "€/MW")
_CONTRACT = _Usual("€/MWh", 1, 5000, "€/kWh", "€/GWh")
_RATING = _Usual("MW", 0.02, 500, "GW", "kW")


def link_slips(scenario: ScenarioKeys, markets: Mapping[str, MarketHours]) -> Iterator[Notice]:
    """A limit in MW, where GW are asked for, joins two markets into one in silence."""
    for place, link in enumerate(scenario.links if scenario.history else ()):
        peaks_gw = [markets[end].demand_forecast_gw.max() for end in (link.from_market, link.to_market)]
        # A neighbour has no demand to go by.
        usual = _Usual("GW", 0, max(_LARGEST_LINK_GW, min(filter(None, peaks_gw), default=0)), "", "MW")
        for name in ("capacity_gw", "reverse_capacity_gw"):
            limit_gw = getattr(link, name)
            if limit_gw is not None and limit_gw < _NO_LIMIT_GW:
                yield from usual.doubt(("links", place, name), limit_gw)


def portfolio_slips(scenario: ScenarioKeys) -> Iterator[Notice]:
    """Those that only a frontier depends on."""
    portfolio = scenario.portfolio
    if portfolio is None:
        return
    for name, usual in (("capex_per_kw", _CAPEX), ("opex_per_kw_year", _OPEX)):
        key, given = ("portfolio", "investment", name), getattr(portfolio.investment, name)
        if isinstance(given, dict):
            for cluster, value in given.items():
                yield from usual.doubt((*key, cluster), value)
        else:
            yield from usual.doubt(key, given)
    if portfolio.contract:
        yield from _CONTRACT.doubt(("portfolio", "contract", "price"), portfolio.contract.price)
    for market in portfolio.markets:
        for cluster, keys in (scenario.markets[market].clusters or {}).items():
            yield from _RATING.doubt(("markets", market, "clusters", cluster, "turbine_mw"), keys.turbine_mw)
    if portfolio.investment.capex_per_kw is not None and "demand_share" not in portfolio.model_fields_set:
        yield Notice(
            "demand_share_assumed",
            "portfolio.demand_share is not given, so the investor is the supplier of the whole market, and "
            "its returns count what lower prices save on all that demand.",
            "A developer, who only sells, gives `demand_share: 0`. If you mean that supplier, give 1.",
            key=("portfolio", "demand_share"),
        )
