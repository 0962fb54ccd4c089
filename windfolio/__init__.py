"""Wind farm portfolios under electricity market equilibria.

The names here, and those of `windfolio.modeling` and `windfolio.calibration`, are the public API.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from windfolio._version import __version__
from windfolio.errors import InputError, SolveError, WindfolioError

if TYPE_CHECKING:
    from windfolio.equilibrium.compare import Comparison, compare_models, compare_solvers
    from windfolio.equilibrium.result import Equilibrium
    from windfolio.equilibrium.solve import solve_equilibrium
    from windfolio.fitting.backtest import backtest
    from windfolio.fitting.fit import fit
    from windfolio.fitting.result import Backtest, Fit
    from windfolio.frontier.result import Frontier
    from windfolio.frontier.trace import trace_frontier
    from windfolio.report.saved import SavedResults, load_results, save_results
    from windfolio.scenario import Scenario, load_scenario
    from windfolio.solvers.mcp import solve_mcp
    from windfolio.studies.sweep import sweep
    from windfolio.studies.sweep_result import Sweep

# Each name is imported on first use, so that `--help` does not wait for Pyomo.
_HOMES = {
    "Backtest": "fitting.result",
    "Comparison": "equilibrium.compare",
    "Equilibrium": "equilibrium.result",
    "Fit": "fitting.result",
    "Frontier": "frontier.result",
    "SavedResults": "report.saved",
    "Scenario": "scenario",
    "Sweep": "studies.sweep_result",
    "backtest": "fitting.backtest",
    "compare_models": "equilibrium.compare",
    "compare_solvers": "equilibrium.compare",
    "fit": "fitting.fit",
    "load_results": "report.saved",
    "load_scenario": "scenario",
    "save_results": "report.saved",
    "solve_equilibrium": "equilibrium.solve",
    "solve_mcp": "solvers.mcp",
    "sweep": "studies.sweep",
    "trace_frontier": "frontier.trace",
}
__all__ = [
    "Backtest",
    "Comparison",
    "Equilibrium",
    "Fit",
    "Frontier",
    "InputError",
    "SavedResults",
    "Scenario",
    "SolveError",
    "Sweep",
    "WindfolioError",
    "__version__",
    "backtest",
    "compare_models",
    "compare_solvers",
    "fit",
    "load_results",
    "load_scenario",
    "save_results",
    "solve_equilibrium",
    "solve_mcp",
    "sweep",
    "trace_frontier",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'windfolio' has no attribute '{name}'")
    return getattr(import_module(f"windfolio.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
