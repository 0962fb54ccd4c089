"""Solve a scenario for every combination of the values of one or two keys."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

from windfolio.equilibrium.assumptions import EXPLANATIONS
from windfolio.equilibrium.result import Equilibrium, Inputs, Notice, Record, Result
from windfolio.equilibrium.solve import Progress, ScenarioLike, as_scenario, solve_many
from windfolio.errors import WindfolioError
from windfolio.frontier.portfolios import PortfolioSpace
from windfolio.frontier.result import FrontierPoint, turbine_column
from windfolio.frontier.trace import trace_frontier
from windfolio.modeling.model_file import ModelFile
from windfolio.scenario import Scenario
from windfolio.studies import variations
from windfolio.studies.variations import Point

if TYPE_CHECKING:
    import pandas as pd

_NO_CHANGE = 1e-9


class FrontierSummary(Record):
    market: str
    portfolios: int
    efficient: int
    risk_measure: str
    risk_unit: str
    picks: dict[str, FrontierPoint]
    warnings: list[Notice]


class SweepPoint(Record):
    values: dict[str, Any]
    equilibrium: Equilibrium | None = None
    frontier: FrontierSummary | None = None

    def rows(self) -> list[dict[str, Any]]:
        """Its figures, for each market or else for each pick."""
        if self.frontier is not None:
            return [_pick_row(self.frontier, name) for name in self.frontier.picks]
        assert self.equilibrium is not None
        return [_market_row(self.equilibrium, name) for name in self.equilibrium.markets]

    def warnings(self) -> list[Notice]:
        outcome = self.frontier or self.equilibrium
        return outcome.warnings if outcome else []

    def key_cells(self) -> dict[str, Any]:
        return {
            key: value if isinstance(value, int | float) else variations.value_text(value)
            for key, value in self.values.items()
        }


def _market_row(result: Equilibrium, name: str) -> dict[str, Any]:
    market = result.markets[name]
    return {
        "market": name,
        "day_ahead_price": result.day_ahead_price,
        **market.model_dump(exclude={"risk"}),
        **{f"risk_{measure}": value for measure, value in market.risk.items()},
        "residual": result.residual,
        "uniqueness": result.certificate.uniqueness,
        "warnings": " ".join(warning.code for warning in result.warnings),
    }


def _pick_row(summary: FrontierSummary, name: str) -> dict[str, Any]:
    pick = summary.picks[name]
    return {
        "pick": name,
        **{turbine_column(cluster): count for cluster, count in pick.turbines.items()},
        "new_turbines": sum(pick.turbines.values()),
        **pick.model_dump(exclude={"turbines", "concentration", "markets", "trades", "warnings"}),
        "reserve_gw": pick.markets[summary.market].reserve_gw,
        **summary.model_dump(include={"risk_measure", "risk_unit", "portfolios", "efficient"}),
        "warnings": " ".join(pick.warnings),
    }


class Sweep(Result):
    format: Literal[1] = 1
    scenario: str
    swept: Literal["equilibrium", "frontier"]
    keys: list[str]
    points: list[SweepPoint]
    """Every combination, with the last key changing fastest."""
    warnings: list[Notice]

    def to_frame(self) -> "pd.DataFrame":
        """A column for each key, and a row for each point and market, or each point and pick."""
        import pandas as pd

        return pd.DataFrame(point.key_cells() | row for point in self.points for row in point.rows())

    def trades_frame(self) -> "pd.DataFrame":
        """A row for each point and trade, in a sweep of the equilibrium."""
        import pandas as pd

        return pd.DataFrame(
            point.key_cells() | trade.to_dict()
            for point in self.points
            for trade in (point.equilibrium.trades if point.equilibrium else [])
        )


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Iterable[Any]],
    solver: str = "newton",
    *,
    frontier: bool = False,
    progress: Progress | None = None,
) -> Sweep:
    """The equilibrium at each point of `vary`, such as `{"markets.DE.sigma_gw": [3, 5, 7]}`.

    With `frontier`, or with a key under `portfolio`, it gives the cheapest, knee and safest portfolios
    instead. A point that cannot be solved raises a SolveError that names it.
    """
    scenario = as_scenario(scenario)
    sections = {path[0] for path in variations.key_paths(scenario, list(vary))}
    frontier = frontier or "portfolio" in sections
    grid = variations.grid(vary, variations.MAX_FRONTIERS if frontier else variations.MAX_POINTS)
    # All the input is checked before anything is solved.
    scenarios = [variations.scenario_at(scenario, point) for point in grid]
    for variant in {one.model: one for one in scenarios}.values():
        ModelFile.of(variant)
    model_file = ModelFile.of(scenario)
    if frontier:
        points = _frontiers(grid, scenarios, solver, progress)
    else:
        labels = [f"{scenario.origin} at {variations.describe(point)}" for point in grid]
        found = solve_many(scenarios, solver, labels, progress, None if "model" in sections else model_file)
        points = [SweepPoint(values=point, equilibrium=one) for point, one in zip(grid, found, strict=True)]
    return Sweep(
        scenario=scenario.name,
        swept="frontier" if frontier else "equilibrium",
        keys=list(vary),
        points=points,
        warnings=[*_idle_keys(points, list(vary), frontier), *_counted_warnings(points)],
    ).with_inputs(Inputs(scenario, model_file.text))


def _frontiers(
    grid: Sequence[Point], scenarios: Sequence[Scenario], solver: str, progress: Progress | None
) -> list[SweepPoint]:
    points = []
    try:
        for point, scenario in zip(grid, scenarios, strict=True):  # noqa: B007 (the message names the point)
            space = PortfolioSpace(scenario)
            space.refuse_too_many(1)
            space.refuse_unreachable_limits()
        for point, scenario in zip(grid, scenarios, strict=True):
            traced = trace_frontier(scenario, solver)
            summary = FrontierSummary.model_validate({**dict(traced), "efficient": len(traced.frontier)})
            points.append(SweepPoint(values=point, frontier=summary))
            if progress:
                progress(len(points), len(grid))
    except WindfolioError as error:
        raise type(error)(f"At {variations.describe(point)}: {error}") from error
    return points


def _figures(point: SweepPoint) -> list[float]:
    rows = [
        *point.rows(),
        *(trade.to_dict() for trade in (point.equilibrium.trades if point.equilibrium else [])),
    ]
    return [v for row in rows for name, v in row.items() if isinstance(v, int | float) and name != "residual"]


def _idle_keys(points: Sequence[SweepPoint], keys: Sequence[str], frontier: bool) -> list[Notice]:
    """Flat lines look like a finding, when often the model just does not read the key."""
    notices, figures = [], [_figures(point) for point in points]
    for key in keys:
        first_by_rest: dict[str, list[float]] = {}
        for point, own in zip(points, figures, strict=True):
            first = first_by_rest.setdefault(repr([v for k, v in point.values.items() if k != key]), own)
            close = (
                math.isclose(a, b, rel_tol=_NO_CHANGE, abs_tol=_NO_CHANGE)
                for a, b in zip(first, own, strict=False)
            )
            if len(first) != len(own) or not all(close):
                break
        else:
            if len(first_by_rest) < len(points):
                hint = "" if frontier else ", or only for new turbines (try --frontier)"
                message = f"{key} changes no figure over these values. It may not matter in this model{hint}."
                notices.append(Notice(code="no_effect", message=message))
    return notices


def _counted_warnings(points: Sequence[SweepPoint]) -> list[Notice]:
    counts = Counter(warning.code for point in points for warning in point.warnings())
    notices = []
    for code, count in counts.items():
        point, warning = next((p, w) for p in points for w in p.warnings() if w.code == code)
        explanation = EXPLANATIONS.get(code, warning.message.removesuffix("."))
        where = f"at {count:,} of {len(points):,} points, first at {variations.describe(point.values)}"
        notices.append(Notice(code=code, message=f"{explanation}: {where}."))
    return notices
