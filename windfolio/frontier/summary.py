"""From a tally of solved portfolios to the Frontier: its points, picks, baseline, checks and warnings."""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.assumptions import EXPLANATIONS
from windfolio.equilibrium.result import Inputs
from windfolio.errors import SolveError
from windfolio.frontier.efficient import Tally, efficient, knee
from windfolio.frontier.enumeration import columns
from windfolio.frontier.evaluator import Evaluator
from windfolio.frontier.points import concentration_curve
from windfolio.frontier.portfolios import Portfolios, PortfolioSpace
from windfolio.frontier.result import (
    CountedNotice,
    Frontier,
    FrontierCertificate,
    FrontierPoint,
    Optimisation,
    TurbineEffect,
)
from windfolio.risk.measures import MEASURES

FLEET_MULTIPLE = 10
"""A pick that builds more than this many times a cluster's installed turbines gets a warning."""
_CLUSTERS_NAMED = 3


def frontier_of(
    evaluator: Evaluator,
    tally: Tally,
    by_number: Callable[[Array], Portfolios],
    cross_check: bool,
    optimisation: Optimisation | None = None,
) -> Frontier:
    """`by_number` gives the portfolios that the tally's numbers stand for."""
    scenario, model_file, space = evaluator.scenario, evaluator.model_file, evaluator.space
    settings, numbers = space.settings, tally.contenders[0, efficient(*tally.contenders[:3])].astype(np.int64)
    confirmation = evaluator.confirm(by_number(numbers), cross_check)
    # They are solved again together, so that even the last digit is the same for any chunking.
    points = evaluator.describe(by_number(numbers))
    at_knee = knee(np.array([p.expected_cost for p in points]), np.array([p.risk for p in points]))
    picks = {"cheapest": 0, "knee": at_knee, "safest": len(points) - 1}

    warnings = [
        *_counted_warnings(evaluator, tally, points),
        *_fleet_warning(space, points, list(picks.values())),
        *(CountedNotice(**vars(notice)) for notice in (*evaluator.notices(), confirmation.warning) if notice),
    ]
    # These two may lie beyond the limits, so the frontier stands even if they have no equilibrium.
    baseline = None
    try:
        (baseline,) = evaluator.describe(space.of(np.zeros((len(space.clusters), 1), dtype=np.int64)))
    except SolveError as error:
        warnings.append(CountedNotice(code="baseline_unsolved", message=f"There is no baseline. {error}"))
    for place in sorted(set(picks.values())):
        try:
            points[place] = _with_one_more_turbine(evaluator, points[place])
        except SolveError as error:
            message = f"What one more turbine does at a pick is not known. {error}"
            warnings.append(CountedNotice(code="next_turbine_unsolved", message=message))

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
        periods=scenario.period_count,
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
        **evaluator.result_keys(),
        concentration={
            site.cluster: concentration_curve(site.keys, site.levels)
            for site in space.sites
            if space.measured is None
        },
        certificate=FrontierCertificate(
            proved_convex=tally.solved - tally.counts["searched"],
            searched=tally.counts["searched"],
            restarted=tally.counts["restarted"],
            residual=confirmation.residual,
        ),
        cross_check=confirmation.cross_check,
        warnings=warnings,
        cloud={name: column.tolist() for name, column in table.items()},
    ).with_inputs(Inputs(scenario, model_file.text, modules=model_file.modules))


def _with_one_more_turbine(evaluator: Evaluator, point: FrontierPoint) -> FrontierPoint:
    turbines = np.array(list(point.turbines.values()))[:, None]
    figures = evaluator.landscape().cost_and_risk(turbines + np.eye(len(turbines), len(turbines) + 1, 1))
    effects = {
        cluster: TurbineEffect(expected_cost=cost, risk=risk)
        for cluster, (cost, risk) in zip(point.turbines, (figures[:, 1:] - figures[:, :1]).T, strict=True)
    }
    return point.model_copy(update={"one_more_turbine": effects})


def _counted_warnings(evaluator: Evaluator, tally: Tally, points: list[FrontierPoint]) -> list[CountedNotice]:
    on_frontier = Counter(code for point in points for code in point.warnings)
    return [
        CountedNotice(
            code=code,
            message=f"{explanation}: in {tally.counts[code]:,} of {tally.solved:,} portfolios, "
            f"and {on_frontier[code]} of the {len(points)} efficient ones.",
            portfolios=tally.counts[code],
            efficient=on_frontier[code],
        )
        for code, explanation in EXPLANATIONS.items()
        if tally.counts[code]
    ]


def _fleet_warning(
    space: PortfolioSpace, points: list[FrontierPoint], picks: list[int]
) -> Iterator[CountedNotice]:
    """A cluster with no turbines installed has figures from elsewhere, so nothing is known of it."""
    names, installed = list(space.clusters), np.array([c.turbines for c in space.clusters.values()])
    built = np.array([list(point.turbines.values()) for point in points])
    multiples = built / np.where(installed > 0, installed, np.inf)
    at_picks, most = multiples[picks].max(axis=0), built[picks].max(axis=0)
    beyond = [c for c in np.argsort(-at_picks, kind="stable") if at_picks[c] > FLEET_MULTIPLE]
    if beyond:
        cases = [f"{most[c]:,} turbines in {names[c]}, measured on {installed[c]:,}" for c in beyond]
        more = [f"and {len(cases) - _CLUSTERS_NAMED} more"] if len(cases) > _CLUSTERS_NAMED else []
        yield CountedNotice(
            code="beyond_measured_fleet",
            message="A pick builds many times the fleet that its figures came from, and new sites may be "
            f"poorer: {'; '.join(cases[:_CLUSTERS_NAMED] + more)}.",
            efficient=int((multiples > FLEET_MULTIPLE).any(axis=1).sum()),
        )
