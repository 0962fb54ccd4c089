"""Where the hours of a solution leave what a network should do. The codes are those of the other designs."""

from collections.abc import Iterator

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.assumptions import CURES_WITH_HOURS, Breach, breach_notices, breached_rows
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.equilibrium.tolerances import PRICE_SLACK, SLACK_GW
from windfolio.modeling.hourly import DAY_AHEAD, REAL_TIME, TradingStage
from windfolio.notices import Notice


def price_gaps(solution: Solution, prices: Array) -> Array:
    """For each link and hour, the price at its end less that at its start."""
    markets, links = solution.compiled.markets, solution.compiled.links
    return (
        prices[[markets.index(end) for _, end in links]]
        - prices[[markets.index(start) for start, _ in links]]
    )


def flow_and_limits(solution: Solution, stage: TradingStage) -> tuple[Array, Array, Array]:
    """The flow, and the least and the most that it may be, each as (links, hours).

    The limits are the bounds of the model's own variables. A model may instead hold a flow by a constraint,
    so the scenario's limit counts where there is no bound, or where the flow reaches it and never passes it.
    """
    flow, least, most = solution.figures(stage.flow, stage.least_flow, stage.most_flow).values()
    forward = np.array([link.capacity_gw for link in solution.compiled.hours.links])
    reverse = np.array([link.reverse_capacity_gw for link in solution.compiled.hours.links])

    def limit(flow: Array, own: Array, given: Array) -> Array:
        is_held = np.abs((flow - given).max(axis=1, keepdims=True)) <= SLACK_GW
        return np.where(np.isinf(own) | is_held, np.minimum(own, given), own)

    return flow, -limit(-flow, -least, reverse), limit(flow, most, forward)


def _breaches(solution: Solution) -> Iterator[Breach]:
    compiled = solution.compiled

    def breach(code: str, places: list[str], where: Array) -> Breach:
        return Breach(code, where, lambda place, hour: places[place])

    if DAY_AHEAD.generation in compiled.declared.figures:
        must_run = np.array([hours.must_run_gw for hours in compiled.hours.markets.values()])
        generation = solution.figures(DAY_AHEAD.generation)[DAY_AHEAD.generation]
        has_plants = ~np.isin(compiled.markets, compiled.neighbours)[:, None]
        yield breach(
            "negative_generation", compiled.markets, has_plants & (generation + must_run < -SLACK_GW)
        )
    for stage in (DAY_AHEAD, REAL_TIME) if compiled.links else ():
        flow, least, most = flow_and_limits(solution, stage)
        prices = solution.figures(stage.price)[stage.price]
        places = [f"{start} to {end} {stage.when}" for start, end in compiled.links]
        yield breach("flow_beyond_capacity", places, (flow > most + SLACK_GW) | (flow < least - SLACK_GW))
        uphill = np.sign(flow) * price_gaps(solution, prices) < -PRICE_SLACK * np.abs(prices).max()
        could_be_less = np.abs(flow - np.clip(0, least, most)) > SLACK_GW
        follows_prices = np.array(compiled.declared.follows_prices[stage.flow])[:, None]
        yield breach("trade_against_price", places, uphill & could_be_less & follows_prices)


def breached(solution: Solution) -> list[str]:
    """The codes that apply in any hour."""
    hours = breached_rows(_breaches(solution), solution.compiled.declared.ignored_warnings)
    return [code for code, applies in hours.items() if applies.any()]


def notices(solution: Solution) -> list[Notice]:
    """Those about the model, about the hours, and about the solution."""
    hours, declared = solution.compiled.hours, solution.compiled.declared

    def when(rows: Array) -> str:
        return f" in {len(rows):,} hours, first at {hours.label(rows[0])}"

    return [
        *declared.notices,
        *hours.notices,
        *breach_notices(_breaches(solution), declared.ignored_warnings, when, CURES_WITH_HOURS),
    ]
