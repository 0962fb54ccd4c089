"""A backtest in plain sentences: what the model got right, what it got wrong, and what the hours cannot tell.

The limits here decide what counts as right. docs/backtest.md lists them.
"""

from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from windfolio.fitting.portfolios import PortfolioTests
from windfolio.fitting.result import LinkTest, MarketTest, Period, PortfolioTest, Verdict
from windfolio.fitting.scores import LEAST_OBSERVED_HOURS, NEAR_ZERO
from windfolio.scenario.problems import listed
from windfolio.wording import counted, money, number, risk_k_eur, span

# As shares of the predicted figure.
_LEVEL, _COST, _SAVING, _RISK = 0.05, 0.05, 0.2, 0.2
# As differences of two shares.
_VALUE_FACTOR, _SHORT_SHARE, _SAME_PRICE_SHARE = 0.02, 0.05, 0.1
_LEAST_CORRELATION = 0.7
_SMALL_BIAS = 1.0  # €/MWh, where the mean price is too near zero for a share
# If a predicted risk is right, a miss of two deviations comes once in twenty tests, and of three hardly ever.
_USUAL_MISS, _MANY_DEVIATIONS = 2.0, 3.0
_PRINTS_AS_NO_SHARE = 0.005
_MOST_NAMED = 6
_BY_CHANCE = "but within the scatter of these days"


class _Openings(NamedTuple):
    """How a topic's sentence begins, by its outcome."""

    right: str
    wrong: str
    not_judged: str = ""


_TOPICS = {
    "loss": _Openings("", "A predicted profit turned into a loss"),
    "miss": _Openings("", "Portfolios missed the prediction by far more than its risk allows"),
    "saving": _Openings(
        "New turbines paid about as predicted",
        "New turbines paid more or less than predicted",
        "New turbines' pay was off, but by no more than the predicted risk allows",
    ),
    "cost": _Openings(
        "Portfolios cost about what was predicted",
        "Portfolios did not cost what was predicted",
        "Portfolios' costs were off, but by no more than the predicted risk allows",
    ),
    "risk": _Openings(
        "Portfolios were about as risky as predicted",
        "Portfolios' risk was not as predicted",
        "Portfolios' risk cannot be judged",
    ),
    "order": _Openings("The portfolios kept their order", "The portfolios changed their order"),
    "few": _Openings("", "", "Too few hours have an observed price"),
    "level": _Openings(
        "The price level was right", "The price level was off", f"The price level was off, {_BY_CHANCE}"
    ),
    "wind": _Openings(
        "Wind earned the share of the mean price that the model said",
        "Wind earned another share of the mean price than the model said",
        f"Wind's share of the mean price was off, {_BY_CHANCE}",
    ),
    "error": _Openings(
        "Hourly prices were closer than the baseline's. Mean error in €/MWh",
        "Hourly prices were no closer than the baseline's. Mean error in €/MWh",
        "Hourly prices were about as close as the baseline's. Mean error in €/MWh",
    ),
    "timing": _Openings(
        "Prices rose and fell with the observed ones. Correlation",
        "Prices followed the observed ones only loosely. Correlation",
        f"The correlation of prices was low, {_BY_CHANCE}",
    ),
    "coupling": _Openings(
        "Markets shared a price about as often as the model said",
        "Markets shared a price more or less often than the model said",
        f"The share of hours with one price was off, {_BY_CHANCE}",
    ),
    "short": _Openings(
        "Suppliers were short about as often as predicted",
        "Suppliers were short more or less often than predicted",
        f"The share of hours short was off, {_BY_CHANCE}",
    ),
}
"""In the order of the sentences, which is that of their weight in a decision."""


class Margins(NamedTuple):
    """How far chance alone may put each comparison off, in the unit of what is compared."""

    markets: Mapping[str, Mapping[str, float]]
    """By market and topic."""
    links: Mapping[tuple[str, str], float]


class _Finding(NamedTuple):
    """One comparison, with the words that give its figures."""

    topic: str
    is_right: bool | None
    """None if the hours cannot tell."""
    figures: str


def verdict(
    period: Period,
    overlapping_hours: int,
    markets: Mapping[str, MarketTest],
    neighbours: Sequence[str],
    links: Sequence[LinkTest],
    picks: PortfolioTests,
    margins: Margins,
) -> Verdict:
    """Judge every figure that enough hours stand behind, and put the findings into sentences."""
    judged = {name: one for name, one in markets.items() if one.observed_hours >= LEAST_OBSERVED_HOURS}
    findings = [
        finding
        for name, market in judged.items()
        for finding in _of_prices(name, market, margins.markets[name])
    ]
    for link in links:
        ends = {link.from_market, link.to_market}
        if ends & set(judged) and ends <= {*judged, *neighbours}:
            findings += _of_link(link, margins.links[link.from_market, link.to_market])
    for name, market in markets.items():
        if market.observed_hours and name not in judged:
            findings.append(_Finding("few", None, f"{name} has {market.observed_hours}"))
        predicted, short = market.predicted_shortfall_probability, market.shortfall_probability
        if period.hours >= LEAST_OBSERVED_HOURS and max(predicted, short) >= _PRINTS_AS_NO_SHARE:
            figures = f"{name} in {short:.0%} of hours against {predicted:.0%}"
            gap = abs(short - predicted)
            outcome = _judged(gap <= _SHORT_SHARE, gap, margins.markets[name]["short"])
            findings.append(_Finding("short", outcome, figures))
    if picks.hours >= LEAST_OBSERVED_HOURS:
        findings += _of_portfolios(picks)

    summary = _summary_of_prices(period, overlapping_hours, judged, neighbours)
    gravest = [one for topic in ("loss", "miss") for one in findings if one.topic == topic]
    if gravest and picks.frontier:
        summary = (
            f"{_sentences(gravest[:1], False)[0]} That is scaled to {span(picks.frontier.periods)}. {summary}"
        )
    right, wrong, not_judged = (_sentences(findings, is_right) for is_right in (True, False, None))
    return Verdict(summary=summary, right=right, wrong=wrong, not_judged=not_judged)


def _sentences(findings: Sequence[_Finding], is_right: bool | None) -> list[str]:
    """One for each topic that has findings with this outcome."""
    sentences = []
    for topic, openings in _TOPICS.items():
        found = [one.figures for one in findings if (one.topic, one.is_right) == (topic, is_right)]
        if found:
            opening = {True: openings.right, False: openings.wrong, None: openings.not_judged}[is_right]
            more = f"; and {len(found) - _MOST_NAMED} more" if found[_MOST_NAMED:] else ""
            sentences.append(f"{opening}: {'; '.join(found[:_MOST_NAMED])}{more}.")
    return sentences


def _price(value: float) -> str:
    return number(value, digits=3)


def _level(markets: Sequence[MarketTest]) -> tuple[bool, str]:
    """Whether the mean price of these markets is right, and by how much it is off."""
    bias = fmean(market.bias or 0.0 for market in markets)
    mean = fmean(market.observed_day_ahead_price or 0.0 for market in markets)
    size = fmean(market.observed_absolute_price or 0.0 for market in markets)
    direction = "too high" if bias > 0 else "too low"
    if mean > NEAR_ZERO * size and abs(bias) < mean:
        share = abs(bias) / mean
        return share <= _LEVEL, f"{share:.0%} {direction}" if share >= 0.01 else "within 1%"
    return abs(bias) <= max(_LEVEL * size, _SMALL_BIAS), f"{_price(abs(bias))} €/MWh {direction}"


def _summary_of_prices(
    period: Period, overlapping_hours: int, markets: Mapping[str, MarketTest], neighbours: Sequence[str]
) -> str:
    opening = f"On {counted(period.hours, 'hour')} outside its own dates,"
    if overlapping_hours:
        opening = f"On {counted(period.hours, 'hour')}, {overlapping_hours:,} of which it had already seen,"
    if not markets:
        return f"{opening} the model's prices could not be tested, as too few were observed."
    error = _price(fmean(market.mae or 0.0 for market in markets.values()))
    sentences = [f"{opening} the model missed the hourly price by {error} €/MWh on average."]
    if neighbours:
        sentences.append(f"It was given the prices of {listed(neighbours)} in those hours.")
    is_level_right, off_by = _level(list(markets.values()))
    if not is_level_right:
        sentences.append(f"Its prices were {off_by}.")
    wins = [(m.mae or 0.0) < m.baseline_mae for m in markets.values() if m.baseline_mae is not None]
    if wins:
        baseline = "the best single neighbour's price" if neighbours else "the hour-of-week baseline"
        sentences.append(f"It beat {baseline} in {sum(wins)} of {counted(len(wins), 'market')}.")
    return " ".join(sentences)


def _of_prices(name: str, market: MarketTest, margins: Mapping[str, float]) -> Iterator[_Finding]:
    assert market.mae is not None and market.mae_at_observed_level is not None
    if market.baseline_mae is not None and max(market.mae, market.baseline_mae) > 0:
        figures = f"{name} {_price(market.mae)} against {_price(market.baseline_mae)}"
        if market.baseline_neighbour:
            figures += f" for the price of {market.baseline_neighbour}"
        gap = market.mae - market.baseline_mae
        yield _Finding("error", _judged(gap < 0, gap, margins["error"]), figures)
    is_right, off_by = _level([market])
    if not is_right and market.mae_at_observed_level < market.mae:
        off_by += f" (at the right level, the error would be {_price(market.mae_at_observed_level)} €/MWh)"
    yield _Finding("level", _judged(is_right, market.bias, margins["level"]), f"{name} {off_by}")
    if market.correlation is not None:
        figures = f"{name} {number(market.correlation, 2)}"
        gap = _LEAST_CORRELATION - market.correlation
        yield _Finding("timing", _judged(gap <= 0, gap, margins["timing"]), figures)
    model, observed = market.wind_value_factor, market.observed_wind_value_factor
    if model is not None and observed is not None:
        figures = f"{name} {observed:.1%} against the model's {model:.1%}"
        gap = abs(model - observed)
        yield _Finding("wind", _judged(gap <= _VALUE_FACTOR, gap, margins["wind"]), figures)


def _of_link(link: LinkTest, margin: float) -> Iterator[_Finding]:
    model, observed = link.same_price_share, link.observed_same_price_share
    if observed is not None and max(model, observed) >= _PRINTS_AS_NO_SHARE:
        pair = f"{link.from_market} and {link.to_market}"
        figures = f"{pair} in {observed:.0%} of hours against the model's {model:.0%}"
        gap = abs(model - observed)
        yield _Finding("coupling", _judged(gap <= _SAME_PRICE_SHARE, gap, margin), figures)


def _found(one: PortfolioTest) -> tuple[float, float | None, str]:
    """Its cost and risk at the observed prices, which is the harder test, or else at the model's."""
    if one.cost_with_price_effect is None:
        return one.replayed_cost, one.replayed_risk, "replayed"
    how = "at observed prices" + (" with its price effect" if any(one.turbines.values()) else "")
    return one.cost_with_price_effect, one.risk_with_price_effect, how


def _of_portfolios(picks: PortfolioTests) -> Iterator[_Finding]:
    """The findings on each distinct portfolio, and on their order."""
    assert picks.frontier is not None
    baseline = next((one for one in picks.tests if one.pick == "baseline"), None)
    is_developer = baseline is not None and baseline.predicted_cost == 0
    distinct: dict[tuple[int, ...], PortfolioTest] = {}
    for one in picks.tests:
        distinct.setdefault(tuple(one.turbines.values()), one)
    for one in distinct.values():
        if not picks.risk_doubt:
            yield from _of_risk(one, picks.frontier.risk_unit)
        if picks.is_deviation_rough:
            one = one.model_copy(update={"miss_in_deviations": None, "saving_miss_in_deviations": None})
        if baseline and any(one.turbines.values()):
            yield _of_saving(one, baseline)
        # A developer has no bill but its turbines', so its cost is its profit over again.
        if not is_developer:
            yield _of_cost(one)
    if picks.risk_doubt:
        yield _Finding("risk", None, picks.risk_doubt)
    for figure, is_kept in picks.order_kept or ():
        if is_kept is not None and not (picks.risk_doubt and "risk" in figure):
            yield _Finding("order", is_kept, f"by {figure.replace('_', ' ')}")


def _of_saving(one: PortfolioTest, baseline: PortfolioTest) -> _Finding:
    """What the turbines gain against building nothing, after their cost."""
    cost, _, how = _found(one)
    found, predicted = _found(baseline)[0] - cost, baseline.predicted_cost - one.predicted_cost

    def worded(saving: float) -> str:
        return f"{'profit' if saving >= 0 else 'loss'} of {money(abs(saving))}"

    miss = one.saving_miss_in_deviations
    figures = f"{one.pick} made a {worded(found)} {how}, against a predicted {worded(predicted)}"
    figures += _in_deviations(miss)
    if found < 0 < predicted:
        return _Finding("loss", False, figures)
    if abs(miss or 0.0) > _MANY_DEVIATIONS:
        return _Finding("miss", False, figures)
    return _Finding("saving", _judged(abs(found - predicted) <= _SAVING * abs(predicted), miss), figures)


def _judged(is_close: bool, gap: float | None, margin: float = _USUAL_MISS) -> bool | None:
    """A figure that is far off, but within chance, shows neither that the model is right nor wrong.

    Chance can make a `gap` as large as the `margin`. By default, both are in deviations.
    """
    is_chance = gap is not None and abs(gap) <= margin
    return None if is_chance and not is_close else is_close


def _in_deviations(miss: float | None) -> str:
    return "" if miss is None else f", a miss of {number(abs(miss), 1)} deviations"


def _of_cost(one: PortfolioTest) -> _Finding:
    (found, _, how), predicted = _found(one), one.predicted_cost
    miss = one.miss_in_deviations
    figures = f"{one.pick} {money(found)} {how} against {money(predicted)}{_in_deviations(miss)}"
    if abs(miss or 0.0) > _MANY_DEVIATIONS:
        return _Finding("miss", False, figures)
    return _Finding("cost", _judged(abs(found - predicted) <= _COST * abs(predicted), miss), figures)


def _of_risk(one: PortfolioTest, unit: str) -> Iterator[_Finding]:
    """A risk is right only if the hours varied as predicted, and did so around the predicted mean."""
    _, found, how = _found(one)
    if found is None or (not found and not one.predicted_risk):
        return
    found, predicted = risk_k_eur([found, one.predicted_risk], unit).tolist()
    figures = f"{one.pick} {money(found)} {how} against {money(predicted)}"
    miss = max(abs(one.miss_in_deviations or 0.0), abs(one.saving_miss_in_deviations or 0.0))
    if abs(found - predicted) > _RISK * abs(predicted):
        yield _Finding("risk", False, figures)
    elif miss <= _USUAL_MISS:
        yield _Finding("risk", True, figures)
    else:
        # The blocks may vary as predicted around a mean that is far from the prediction.
        figures += f" within the test, but it missed its prediction by {number(miss, 1)} deviations"
        yield _Finding("risk", False if miss > _MANY_DEVIATIONS else None, figures)
