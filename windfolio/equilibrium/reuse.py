"""One model serves many portfolios and periods, which is wrong if its file copies their values."""

from collections.abc import Iterable

import numpy as np

from windfolio.arrays import spread
from windfolio.equilibrium.compiled_game import CompiledGame
from windfolio.errors import InputError
from windfolio.expressions.compiled import Values, take_rows
from windfolio.scenario import Scenario

MOST_REBUILDS = 50


def refuse_if_rebuilt_differs(
    compiled: CompiledGame, cases: Iterable[tuple[Scenario, Values]], each: str
) -> None:
    """Each case is a scenario, and the row of values with which `compiled` stands in for it."""
    for scenario, row in cases:
        if not compiled.stands_for(CompiledGame(scenario, compiled.model_file), row):
            place = compiled.first_value_read or compiled.model_file.path
            raise InputError(
                f"{place}: the model comes out differently for another {each}, but it is built only once. "
                "Keep forecasts and prices inside expressions: use Expr_if for `if` or min(), an Expression "
                "for a Param made from them, and equal bounds for fix()."
            )


def refuse_frozen_prices(compiled: CompiledGame) -> None:
    if not compiled.series or compiled.first_value_read is None:
        return
    most = max(3, MOST_REBUILDS // len(compiled.series))
    periods = {
        int(p) for prices in compiled.series.values() for p in np.argsort(prices)[spread(len(prices), most)]
    }
    values = compiled.initial_values()
    cases = (
        (_starting_at(compiled.scenario, p), take_rows(values, slice(p, p + 1))) for p in sorted(periods)
    )
    refuse_if_rebuilt_differs(compiled, cases, "period")


def _starting_at(scenario: Scenario, period: int) -> Scenario:
    def rotated(prices: float | list[float]) -> float | list[float]:
        return prices[period:] + prices[:period] if isinstance(prices, list) else prices

    prices = scenario.prices
    assert prices is not None
    real_time = {market: rotated(series) for market, series in prices.real_time.items()}
    update = {"day_ahead": rotated(prices.day_ahead), "real_time": real_time}
    return scenario.model_copy(update={"prices": prices.model_copy(update=update)})
