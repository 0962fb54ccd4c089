"""All that a model file needs. docs/writing-a-model.md describes each name."""

from windfolio.modeling.game import Game, clear_day_ahead, given_prices, real_time_curves
from windfolio.modeling.hourly import HourlyGame
from windfolio.modeling.trades import Trades, anticipate
from windfolio.scenario import Scenario

__all__ = [
    "Game",
    "HourlyGame",
    "Scenario",
    "Trades",
    "anticipate",
    "clear_day_ahead",
    "given_prices",
    "real_time_curves",
]
