"""Warnings about a frontier as a whole: where someone who acted on its figures could be misled."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from windfolio.equilibrium.assumptions import CURES_WITH_HOURS, EXPLANATIONS
from windfolio.equilibrium.hourly.risk import FEWEST_TAIL_BLOCKS
from windfolio.frontier.efficient import Tally
from windfolio.frontier.futures import Futures
from windfolio.frontier.portfolios import PortfolioSpace, portfolio_settings
from windfolio.frontier.result import CountedNotice, FrontierPoint
from windfolio.notices import Notice
from windfolio.scenario import Scenario
from windfolio.scenario.problems import listed
from windfolio.scenario.schema import HOURS_IN_A_YEAR
from windfolio.scenario.slips import portfolio_slips

_FLEET_MULTIPLE = 10
"""A pick that builds more than this many times a cluster's installed turbines gets a warning."""
_NEARLY_ALL = 0.98
_MOST_OF_A_YEAR = 0.9 * HOURS_IN_A_YEAR
"""With fewer hours, over a month is missing, which can be much of the windy season or the dear one."""
_FEWEST_FUTURES = 10
"""Of fewer equally likely ones, the P90 is simply the worst."""
_CLUSTERS_NAMED, _VARIANTS_OF_A_WARNING = 3, 6


def hours_notices(scenario: Scenario, futures: Futures) -> list[Notice]:
    """Those of a design with hours that hold whatever is built."""
    return [
        *portfolio_slips(scenario),
        *_of_any_future(futures),
        *_about_the_span(scenario, futures),
        *_about_samples(scenario, futures),
        *_about_the_fit(scenario),
    ]


def _about_the_fit(scenario: Scenario) -> Iterator[Notice]:
    slopes = [key for fit in scenario.fitted_on or [] for key in fit.uncertain or []]
    if slopes:
        yield Notice(
            "uncertain_slope",
            f"The fit said little about {listed(slopes)}, so new turbines' effect on prices is a guess.",
            "`sweep` the frontier over the fit's interval to see whether it changes the decision.",
        )


def _of_any_future(futures: Futures) -> Iterator[Notice]:
    """The warnings of the model and the hours. One that only some futures have says which."""
    shown, in_all = Counter[str](), Counter(notice.code for notice in futures.notices)
    for notice, places in futures.notices.items():
        shown[notice.code] += 1
        cause, more = f"In {futures.name(*places)}: {notice.cause}", in_all[notice.code] - shown[notice.code]
        if shown[notice.code] == _VARIANTS_OF_A_WARNING and more:
            cause += f" Other futures have {more:,} more like it."
        if len(places) == len(futures):
            yield notice
        elif shown[notice.code] <= _VARIANTS_OF_A_WARNING:
            yield Notice(notice.code, cause, notice.cure, key=notice.key)


def _about_the_span(scenario: Scenario, futures: Futures) -> Iterator[Notice]:
    """Money for one span of hours must not be set against another in silence."""
    settings, fewest = portfolio_settings(scenario), min(futures.hour_counts)
    has_capex = scenario.sites[0].capex is not None
    if (futures.are_given or has_capex) and scenario.history and fewest < _MOST_OF_A_YEAR:
        short = [place for place, count in enumerate(futures.hour_counts) if count < _MOST_OF_A_YEAR]
        where = f", in {futures.name(*short)}" if len(short) < len(futures) else ""
        cause = (
            f"A year's figures are scaled up from as few as {fewest:,} hours{where}. Wind and prices "
            "differ by season, so a whole year can be far from them."
        )
        yield Notice("part_of_a_year", cause, "Give a year of hours before you rely on them.")
    if has_capex or settings.periods is not None:
        return
    cure, span = "Set portfolio.periods to the hours that the cost is for.", futures.compiled(0).hours.span
    if futures.are_given:
        if fewest < _MOST_OF_A_YEAR or scenario.dates_changed_after_cost:
            cause = "With futures, the turbines' cost is taken to be for a year of 8,760 hours."
            yield Notice("periods_changed", cause, cure)
        return
    against = f"whole cost is set against the {fewest:,} hours that are kept."
    if fewest < _NEARLY_ALL * span:
        if_for_all = f"If it is for all {span:,}, set portfolio.periods to {span}."
        yield Notice("fewer_periods", f"The turbines' {against}", if_for_all)
    if scenario.dates_changed_after_cost:
        cause = f"The history was changed after the turbines' cost was given, and that {against}"
        yield Notice("periods_changed", cause, cure)


def _about_samples(scenario: Scenario, futures: Futures) -> Iterator[Notice]:
    """A risk is only as good as the cases that it is taken on."""
    settings, count = portfolio_settings(scenario), np.count_nonzero(futures.probabilities)
    blocks = futures.hour_counts[0] // scenario.risk_hours
    in_tail = blocks * (1 - settings.tail_level)
    if futures.are_given and count < _FEWEST_FUTURES:
        cause = (
            f"With only {count} futures, the risk and the P90 rest on the worst one or two, and a real year "
            "may well be worse than any of them."
            if count > 1
            else "With one future, every portfolio seems certain, so the risk and the P90 say nothing."
        )
        yield Notice("few_futures", cause, "Add years, or axes for fuel prices and what rivals build.")
    if not futures.are_given and settings.risk == "tail_cost" and round(in_tail, 9) < FEWEST_TAIL_BLOCKS:
        cause = (
            f"The tail holds only {in_tail:.3g} of the {blocks:,} blocks of hours, so `tail_cost` rests on "
            "very few events."
        )
        yield Notice(
            "few_tail_blocks", cause, "Lower portfolio.tail_level or portfolio.risk_hours, or add hours."
        )


def about_the_picks(
    space: PortfolioSpace,
    points: Sequence[FrontierPoint],
    picks: list[int],
    demand_share: float | dict[str, float] | None,
) -> Iterator[Notice]:
    """`picks` are the places of the cheapest, the knee and the safest among the efficient `points`."""
    returns = points[picks[-1]].returns
    has_demand = any(demand_share.values()) if isinstance(demand_share, dict) else demand_share
    if has_demand and returns and returns.p90_profit is not None and returns.p90_profit < 0:
        yield Notice(
            "risk_of_whole_bill",
            "The risk is that of the investor's whole bill, which turbines steady, as they earn most when "
            "power is dear. The turbines of the safest pick are no safe investment by themselves: their P90 "
            "is a loss.",
            "For their own risk, set portfolio.demand_share to 0.",
        )
    smallest_step = _least_to_build(space)
    if space.settings.budget and space.settings.budget < smallest_step < np.inf:
        cause = (
            f"The budget of {space.settings.budget:,.10g} k€ allows nothing to be built, as the fewest "
            f"turbines take {smallest_step:,.10g} k€."
        )
        yield Notice(
            "budget_builds_nothing", cause, "Give it in k€: 200 M€ is 200000.", key=("portfolio", "budget")
        )
    # A cluster with no turbines installed has figures from elsewhere, so nothing is known of it.
    built = np.array([list(point.turbines.values()) for point in points])
    multiples = built / np.where(space.installed > 0, space.installed, np.inf)
    at_picks, most = multiples[picks].max(axis=0), built[picks].max(axis=0)
    cases = [
        f"{most[c]:,} turbines in {space.sites[c].cluster}, measured on {space.installed[c]:,.0f}"
        for c in np.argsort(-at_picks, kind="stable")
        if at_picks[c] > _FLEET_MULTIPLE
    ]
    if len(cases) > _CLUSTERS_NAMED:
        cases[_CLUSTERS_NAMED:] = [f"and {len(cases) - _CLUSTERS_NAMED} more"]
    if cases:
        yield CountedNotice(
            code="beyond_measured_fleet",
            message="A pick builds many times the fleet that its figures came from, and new sites may be "
            f"poorer: {'; '.join(cases)}.",
            efficient=int((multiples > _FLEET_MULTIPLE).any(axis=1).sum()),
        )


def _least_to_build(space: PortfolioSpace) -> float:
    """What the budget must be for any cluster to get its fewest turbines above 0."""
    outlays = [np.inf]
    for site, one_turbine in zip(space.sites, np.eye(len(space.sites)), strict=True):
        counts = [count for count in site.levels if count]
        if counts:
            fewest = 1 if space.settings.levels is None else min(counts)
            outlays.append(round(float(space.outlay(fewest * one_turbine)), 2))
    return min(outlays)


def counted_warnings(tally: Tally, points: Sequence[FrontierPoint], has_hours: bool) -> Iterator[Notice]:
    """Those of single equilibria, each with how many portfolios have it, in any hour and any future."""
    on_frontier = Counter(code for point in points for code in point.warnings)
    for code, explanation in EXPLANATIONS.items():
        if tally.counts[code]:
            yield CountedNotice(
                code=code,
                message=f"{explanation}: in {tally.counts[code]:,} of {tally.solved:,} portfolios, "
                f"and {on_frontier[code]} of the {len(points)} efficient ones.",
                cure=CURES_WITH_HOURS.get(code, "") if has_hours else "",
                portfolios=tally.counts[code],
                efficient=on_frontier[code],
            )
