"""A backtest in plain sentences: what the model got right, what it got wrong, and by how much."""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from windfolio.fitting.result import LinkTest, MarketTest, OrderKept, Period, PortfolioTest, Verdict
from windfolio.wording import counted, money, number, risk_k_eur

# What counts as right. docs/backtest.md lists these.
LEVEL, CORRELATION, VALUE_FACTOR, SHORT_SHARE, SAME_PRICE_SHARE, COST, RISK = (
    0.05,
    0.7,
    0.02,
    0.05,
    0.1,
    0.05,
    0.2,
)
_MOST_NAMED = 6
_SENTENCES = {
    "error": (
        "Hourly prices were closer than the baseline's. Mean error in €/MWh",
        "Hourly prices were no closer than the baseline's. Mean error in €/MWh",
    ),
    "level": ("The price level was right", "The price level was off"),
    "timing": (
        "Prices rose and fell with the observed ones. Correlation",
        "Prices followed the observed ones only loosely. Correlation",
    ),
    "wind": (
        "Wind earned the share of the mean price that the model said",
        "Wind earned another share of the mean price than the model said",
    ),
    "short": (
        "Suppliers were short about as often as predicted",
        "Suppliers were short more or less often than predicted",
    ),
    "coupling": (
        "Markets shared a price about as often as the model said",
        "Markets shared a price more or less often than the model said",
    ),
    "cost": ("Portfolios cost about what was predicted", "Portfolios did not cost what was predicted"),
    "risk": ("Portfolios were about as risky as predicted", "Portfolios' risk was not as predicted"),
    "order": ("The portfolios kept their order", "The portfolios changed their order"),
}


class _Finding(NamedTuple):
    topic: str
    is_right: bool
    figures: str


def verdict(
    period: Period,
    overlapping_hours: int,
    markets: Mapping[str, MarketTest],
    links: Sequence[LinkTest],
    portfolios: Sequence[PortfolioTest],
    order_kept: OrderKept | None,
    risk_unit: str | None,
) -> Verdict:
    findings = [finding for name, market in markets.items() for finding in _of_market(name, market)]
    findings += [*_of_links(links), *_of_portfolios(portfolios, risk_unit or ""), *_of_order(order_kept)]

    def sentences(is_right: bool) -> Iterator[str]:
        for topic, openings in _SENTENCES.items():
            if found := [f.figures for f in findings if (f.topic, f.is_right) == (topic, is_right)]:
                more = f"; and {len(found) - _MOST_NAMED} more" if found[_MOST_NAMED:] else ""
                yield f"{openings[not is_right]}: {'; '.join(found[:_MOST_NAMED])}{more}."

    summary = _summary(period, overlapping_hours, list(markets.values()))
    return Verdict(summary=summary, right=list(sentences(True)), wrong=list(sentences(False)))


def _level_error(market: MarketTest) -> float | None:
    if market.bias is None or not market.observed_day_ahead_price:
        return None
    return market.bias / abs(market.observed_day_ahead_price)


def _off_by(level: float, bias: float) -> str:
    """A share means little where the observed mean is near zero."""
    size = f"{abs(level):.0%}" if abs(level) < 1 else f"{number(abs(bias), digits=3)} €/MWh"
    return f"{size} too {'high' if level > 0 else 'low'}"


def _summary(period: Period, overlapping_hours: int, markets: Sequence[MarketTest]) -> str:
    seen = (
        f", {overlapping_hours:,} of them within its own dates"
        if overlapping_hours
        else " outside its own dates"
    )
    opening = f"On {period.hours:,} hours{seen},"
    errors = [market.mae for market in markets if market.mae is not None]
    if not errors:
        return f"{opening} the model's prices could not be tested, as none were observed."
    error = number(sum(errors) / len(errors), digits=3)
    text = f"{opening} the model missed the hourly price by {error} €/MWh on average"
    wins = [m.mae < m.baseline_mae for m in markets if m.mae is not None and m.baseline_mae is not None]
    if wins:
        text += f". It beat the hour-of-week baseline in {sum(wins)} of {counted(len(wins), 'market')}"
    levels = [error for error in map(_level_error, markets) if error is not None]
    if levels and abs(level := sum(levels) / len(levels)) > LEVEL:
        text += f". Its prices were {_off_by(level, fmean(m.bias for m in markets if m.bias is not None))}"
    return text + "."


def _of_market(name: str, market: MarketTest) -> Iterator[_Finding]:
    def price(value: float) -> str:
        return number(value, digits=3)

    if market.mae is not None and market.baseline_mae is not None:
        figures = f"{name} {price(market.mae)} against {price(market.baseline_mae)}"
        yield _Finding("error", market.mae < market.baseline_mae, figures)
    if (level := _level_error(market)) is not None:
        figures = f"{name} {_off_by(level, market.bias or 0.0)}"
        if abs(level) > LEVEL and market.mae_at_observed_level is not None:
            figures += (
                f" (at the right level, the error would be {price(market.mae_at_observed_level)} €/MWh)"
            )
        yield _Finding("level", abs(level) <= LEVEL, figures)
    if market.correlation is not None:
        yield _Finding("timing", market.correlation >= CORRELATION, f"{name} {number(market.correlation, 2)}")
    model, observed = market.wind_value_factor, market.observed_wind_value_factor
    if model is not None and observed is not None:
        figures = f"{name} {observed:.1%} against the model's {model:.1%}"
        yield _Finding("wind", abs(model - observed) <= VALUE_FACTOR, figures)
    predicted, short = market.predicted_shortfall_probability, market.shortfall_probability
    figures = f"{name} in {short:.0%} of hours against {predicted:.0%}"
    yield _Finding("short", abs(short - predicted) <= SHORT_SHARE, figures)


def _of_links(links: Sequence[LinkTest]) -> Iterator[_Finding]:
    for link in links:
        model, observed = link.same_price_share, link.observed_same_price_share
        if observed is not None:
            pair = f"{link.from_market} and {link.to_market}"
            figures = f"{pair} in {observed:.0%} of hours against the model's {model:.0%}"
            yield _Finding("coupling", abs(model - observed) <= SAME_PRICE_SHARE, figures)


def _of_portfolios(portfolios: Sequence[PortfolioTest], risk_unit: str) -> Iterator[_Finding]:
    """At the observed prices where there are any, as that is the harder test."""
    distinct = {tuple(one.turbines.values()): one for one in reversed(portfolios)}
    for one in reversed(distinct.values()):
        for topic, tolerance, unit, predicted, replayed, observed in (
            ("cost", COST, "k€", one.predicted_cost, one.replayed_cost, one.cost_at_observed_prices),
            ("risk", RISK, risk_unit, one.predicted_risk, one.replayed_risk, one.risk_at_observed_prices),
        ):
            if (found := replayed if observed is None else observed) is not None:
                found, predicted = risk_k_eur([found, predicted], unit).tolist()
                how = "replayed" if observed is None else "at observed prices"
                figures = f"{one.pick} {money(found)} {how} against {money(predicted)}"
                yield _Finding(topic, abs(found - predicted) <= tolerance * abs(predicted), figures)


def _of_order(order_kept: OrderKept | None) -> Iterator[_Finding]:
    for figure, is_kept in order_kept or ():
        if is_kept is not None:
            yield _Finding("order", is_kept, f"by {figure.replace('_', ' ')}")
