"""Which evaluator serves a scenario's model."""

from windfolio.equilibrium.gaussian.compiled import CompiledGame
from windfolio.equilibrium.solve import compile_game
from windfolio.frontier.evaluator import Evaluator
from windfolio.frontier.gaussian import GaussianEvaluator
from windfolio.frontier.grid import checked_space
from windfolio.frontier.hours import HoursEvaluator
from windfolio.frontier.portfolios import portfolio_settings
from windfolio.modeling.model_file import ModelFile
from windfolio.scenario import Scenario
from windfolio.scenario.hours import hours_of


def evaluator_of(scenario: Scenario, solver: str, model_file: ModelFile | None = None) -> Evaluator:
    portfolio_settings(scenario)
    compiled = compile_game(scenario, model_file)
    if isinstance(compiled, CompiledGame):
        return GaussianEvaluator(compiled, solver)
    return HoursEvaluator(compiled, solver)


def refuse_impossible_frontier(scenario: Scenario) -> None:
    """Too many portfolios or unreachable limits, found without building the model."""
    name = portfolio_settings(scenario).market
    market = scenario.markets[name]
    if market.series is None:
        checked_space(scenario, 1)
    elif not market.has_statistics:  # With both, only the model can tell which of the two count.
        checked_space(scenario, 1, hours_of(scenario).markets[name])
