"""From a tally of solved portfolios to the Frontier: its points, picks, baseline, checks and warnings."""

from collections.abc import Callable
from typing import Any

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.result import Inputs
from windfolio.errors import SolveError
from windfolio.frontier.cautions import about_the_picks, counted_warnings
from windfolio.frontier.efficient import Tally, efficient, knee
from windfolio.frontier.enumeration import columns
from windfolio.frontier.evaluator import Evaluator, Workers
from windfolio.frontier.points import concentration_curve
from windfolio.frontier.portfolios import Portfolios, Turbines
from windfolio.frontier.result import (
    CountedNotice,
    Frontier,
    FrontierCertificate,
    FrontierPoint,
    Optimisation,
    TurbineEffect,
)
from windfolio.notices import Notice
from windfolio.risk.measures import MEASURES

_RISK_OF_FORECAST_ERRORS = (
    "This risk comes from forecast errors alone: it leaves out how whole years differ in fuel prices, "
    "weather and what rivals build, which is usually far more."
)


def frontier_of(
    evaluator: Evaluator,
    workers: Workers,
    tally: Tally,
    by_number: Callable[[Array], Portfolios],
    cross_check: bool,
    optimisation: Optimisation | None = None,
) -> Frontier:
    """`by_number` gives the portfolios that the tally's numbers stand for."""
    scenario, model_file, space = evaluator.scenario, evaluator.model_file, evaluator.space
    settings, numbers = space.settings, tally.contenders[0, efficient(*tally.contenders[:3])].astype(np.int64)
    evaluator.remember(tally.readings.values())
    confirmation = evaluator.confirm(by_number(numbers), cross_check)
    points = evaluator.describe(by_number(numbers))
    at_knee = knee(np.array([p.expected_cost for p in points]), np.array([p.risk for p in points]))
    picks = {"cheapest": 0, "knee": at_knee, "safest": len(points) - 1}
    points, baseline, unsolved = _with_extras(evaluator, workers, points, sorted(set(picks.values())))
    own_keys: dict[str, Any] = {"risk_leaves_out": _RISK_OF_FORECAST_ERRORS, **evaluator.result_keys()}
    warnings = [
        *counted_warnings(tally, points, space.has_hours),
        *about_the_picks(space, points, list(picks.values()), own_keys.get("demand_share")),
        *evaluator.notices(),
        confirmation.warning,
        *unsolved,
    ]

    cloud = tally.cloud[:, np.argsort(tally.cloud[0])]
    table = columns(space, by_number(cloud[0].astype(np.int64)), cloud)
    table["efficient"] = np.isin(cloud[0], numbers)
    return Frontier(
        scenario=scenario.name,
        model=model_file.name,
        solver=evaluator.solver.name,
        engine=evaluator.solver.engine(tally.counts["rescued"]),
        market=settings.markets[0],
        markets=settings.markets,
        periods=scenario.frontier_periods,
        combinations=int(tally.by_broken_limits.sum()),
        portfolios=tally.solved,
        risk_measure=settings.risk,
        risk_unit=MEASURES[settings.risk].unit,
        tail_level=settings.tail_level if settings.risk == "tail_cost" else None,
        estimator=settings.estimator,
        frontier=points,
        picks={name: points[place] for name, place in picks.items()},
        baseline=baseline,
        optimisation=optimisation,
        **own_keys,
        concentration={s.cluster: concentration_curve(s.keys, s.levels) for s in space.gaussian_sites},
        certificate=FrontierCertificate(
            proved_convex=tally.solved - tally.counts["searched"],
            searched=tally.counts["searched"],
            restarted=tally.counts["restarted"],
            residual=confirmation.residual,
        ),
        cross_check=confirmation.cross_check,
        warnings=[CountedNotice(**vars(notice)) for notice in warnings if notice],
        cloud={name: column.tolist() for name, column in table.items()},
    ).with_inputs(Inputs(scenario, model_file.text, modules=model_file.modules))


def _with_extras(
    evaluator: Evaluator, workers: Workers, points: list[FrontierPoint], picks: list[int]
) -> tuple[list[FrontierPoint], FrontierPoint | None, list[Notice]]:
    """The points, with what they earn and what one more turbine does; the baseline; and warnings.

    The baseline and those neighbours may lie beyond the limits, so the frontier stands without them.
    """
    space, baseline, warnings = evaluator.space, None, []
    itself_then_one_more = np.eye(len(space.sites), len(space.sites) + 1, 1, dtype=np.int64)
    around = [
        np.array(list(points[place].turbines.values()))[:, None] + itself_then_one_more for place in picks
    ]
    cases: dict[Turbines, Turbines | None] = {tuple(space.nothing.tolist()): None}
    for pick, *neighbours in (map(tuple, turbines.T.tolist()) for turbines in around):
        cases |= dict.fromkeys(neighbours, pick)
    evaluator.solve_ahead(cases, workers)
    try:
        (baseline,) = evaluator.describe(space.of(space.nothing[:, None]))
        points = list(map(evaluator.with_earnings, points))
    except SolveError as error:
        warnings.append(
            Notice("baseline_unsolved", f"There is no baseline, and so no saving or return. {error}")
        )
    for place, turbines in zip(picks, around, strict=True):
        try:
            figures = evaluator.exact_figures(turbines)
        except SolveError as error:
            cause = f"What one more turbine does at a pick is not known. {error}"
            warnings.append(Notice("next_turbine_unsolved", cause))
            continue
        changes = zip(space.clusters, (figures[:, 1:] - figures[:, :1]).T, strict=True)
        effects = {cluster: TurbineEffect(expected_cost=cost, risk=risk) for cluster, (cost, risk) in changes}
        points[place] = points[place].model_copy(update={"one_more_turbine": effects})
    return points, baseline, warnings
