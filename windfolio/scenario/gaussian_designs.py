"""What the paper's designs, which know one average hour and Gaussian errors, cannot take from a scenario."""

from collections.abc import Iterator

from windfolio.errors import ScenarioMismatchError
from windfolio.scenario.problems import KeyPath, dotted, listed
from windfolio.scenario.schema import RealTimeCurve, ScenarioKeys

_HOURLY = "Use `model: network`, which goes hour by hour"


def require_gaussians(scenario: ScenarioKeys) -> None:
    """Refuse a market that has only series, and keys that ask for economics that these designs lack."""

    def refuse(path: KeyPath, message: str) -> ScenarioMismatchError:
        return ScenarioMismatchError(f"{scenario.origin}: {dotted(path)}: {message}")

    for name, market in scenario.markets.items():
        if not market.has_statistics:
            raise refuse(
                ("markets", name),
                f"has only series, and this design needs one average hour with a Gaussian error. {_HOURLY}. "
                "Or add demand_gw, wind_gw and sigma_gw, or clusters' figures as `calibrate` makes them.",
            )
    for path in _hourly_keys(scenario):
        raise refuse(path, f"this design cannot take it into account. {_HOURLY}, or remove this key.")
    if portfolio := scenario.portfolio:
        for name, cluster in (scenario.markets[portfolio.market].clusters or {}).items():
            if not cluster.has_statistics:
                raise refuse(
                    ("markets", portfolio.market, "clusters", name),
                    f"has only series, so this design cannot use it. {_HOURLY}, or remove the portfolio.",
                )


def _hourly_keys(scenario: ScenarioKeys) -> Iterator[KeyPath]:
    for name, market in scenario.markets.items():
        for key in RealTimeCurve.dumped_only_if_given:
            if market.real_time and getattr(market.real_time, key):
                yield "markets", name, "real_time", key
    if portfolio := scenario.portfolio:
        if portfolio.demand_share != 1:
            yield "portfolio", "demand_share"
        if portfolio.risk_hours not in (None, 1):
            yield "portfolio", "risk_hours"


def unused_key_notices(scenario: ScenarioKeys) -> list[tuple[str, str]]:
    """(code, message) for keys that only describe hours, and for what reading the prices assumed."""
    unused = [key for key in ("history", "sampling") if getattr(scenario, key)]
    for name, market in scenario.markets.items():
        given = {
            "series": market.series,
            "real_time.width_gw": market.real_time and market.real_time.width_gw,
        }
        unused += [f"{dotted(('markets', name))}.{key}" for key, value in given.items() if value]
    message = f"This design takes one average hour with Gaussian errors, and does not use {listed(unused)}."
    about_hours = [("hourly_keys_unused", f"{message} `model: network` does.")] if unused else []
    return [*scenario._price_notices, *about_hours]
