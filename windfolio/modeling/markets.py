"""Pieces of the markets that several designs share: cost curves, day-ahead clearing and given prices."""

import numpy as np
import pyomo.core as pyo

from windfolio.expressions.fold import Expr
from windfolio.modeling.declarations import ScenarioMismatchError
from windfolio.modeling.game import Game, given_parameter

ByMarket = dict[str, float]


def cost_curves(m: Game, stage: str) -> tuple[ByMarket, ByMarket]:
    intercepts, slopes = {}, {}
    for name, market in m.scenario.markets.items():
        curve = getattr(market, stage)
        if curve is None:
            raise ScenarioMismatchError(
                f"{m.scenario.origin}: markets.{name}.{stage}: is missing, and this model needs it. "
                "Give its intercept and slope."
            )
        intercepts[name], slopes[name] = curve.intercept, curve.slope
    return intercepts, slopes


def real_time_curves(m: Game) -> tuple[ByMarket, ByMarket]:
    """(a0, b0): real-time marginal cost is a0 + b0·output. Each is a dict by market.

    Args:
        m: The game.

    Example:
        >>> from windfolio.modeling import Game, real_time_curves
        >>> m = Game(windfolio.load_scenario("illustrative"))
        >>> a0, b0 = real_time_curves(m)
        >>> a0["West"], b0["West"]
        (240.0, 9.0)
    """
    return cost_curves(m, "real_time")


def clear_day_ahead(m: Game) -> tuple[Expr, Expr]:
    """Lemma 1: the one price at which generation meets all purchases, and each market's generation at it.

    Args:
        m: The game.

    Example:
        >>> from windfolio.modeling import Game, clear_day_ahead
        >>> m = Game(windfolio.load_scenario("illustrative"))
        >>> price, generation = clear_day_ahead(m)
        >>> round(price())  # With no reserves yet.
        59
    """
    af, bf = cost_curves(m, "day_ahead")
    offset_gw = sum(af[i] / bf[i] for i in m.markets)
    gw_per_price = sum(1 / bf[i] for i in m.markets)
    m.day_ahead_price = pyo.Expression(
        expr=(sum(m.purchase[i] for i in m.markets) + offset_gw) / gw_per_price
    )
    m.day_ahead_generation = pyo.Expression(m.markets, rule=lambda m, i: (m.day_ahead_price - af[i]) / bf[i])
    return m.day_ahead_price, m.day_ahead_generation


def given_prices(m: Game, positive_day_ahead: bool = True) -> tuple[Expr, Expr]:
    """The scenario's prices as parameters. With a series, the model is solved for each period in turn.

    Args:
        m: The game.
        positive_day_ahead: False allows a day-ahead price of 0 or less, which needs capped reserves.

    Example:
        >>> from windfolio.modeling import Game, given_prices
        >>> m = Game(windfolio.load_scenario("illustrative"))
        >>> day_ahead, real_time = given_prices(m)
        >>> day_ahead(), real_time["West"]()
        (60.0, 220.0)
    """
    origin, prices = m.scenario.origin, m.scenario.prices
    if prices is None:
        raise ScenarioMismatchError(
            f"{origin}: prices: is missing, and this model needs it. Give its day_ahead and real_time."
        )
    day_ahead = np.atleast_1d(prices.day_ahead)
    if positive_day_ahead and day_ahead.min() <= 0:
        first = int(np.argmax(day_ahead <= 0))
        where = f" in period {first + 1}" if len(day_ahead) > 1 else ""
        raise ScenarioMismatchError(
            f"{origin}: prices.day_ahead: is {day_ahead[first]:g}{where}, at which a supplier would buy "
            "without limit. Use a price above 0. Or, in a copy of the model, cap the reserve and call "
            "given_prices(m, positive_day_ahead=False)."
        )
    real_time = {i: float(np.atleast_1d(prices.real_time[i])[0]) for i in m.markets}
    m.day_ahead_price = given_parameter(values=float(day_ahead[0]))
    m.real_time_price = given_parameter(m.markets, values=real_time)
    m._price_series.append((m.day_ahead_price, prices.day_ahead))
    m._price_series.extend((m.real_time_price[i], prices.real_time[i]) for i in m.markets)
    return m.day_ahead_price, m.real_time_price
