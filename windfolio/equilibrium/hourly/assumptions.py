"""Where the hours of a solution leave what a network should do. The codes are those of the other designs."""

from collections.abc import Iterator

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.assumptions import EXPLANATIONS, first_few
from windfolio.equilibrium.hourly.solution import Solution
from windfolio.equilibrium.result import Notice

SLACK_GW = 1e-6
_PRICE_SLACK = 1e-6
_STAGES = (
    ("day ahead", "day_ahead_flow_gw", "day_ahead_price"),
    ("in real time", "total_flow_gw", "real_time_price"),
)


def price_gaps(solution: Solution, prices: Array) -> Array:
    """For each link and hour, the price at its end less that at its start."""
    markets, links = solution.compiled.markets, solution.compiled.links
    return (
        prices[[markets.index(end) for _, end in links]]
        - prices[[markets.index(start) for start, _ in links]]
    )


def capacities_gw(solution: Solution) -> Array:
    return np.array([link.capacity_gw for link in solution.compiled.scenario.links])[:, None]


def _breaches(solution: Solution) -> Iterator[tuple[str, list[str], Array]]:
    """(code, places, whether it applies in each place and hour)"""
    compiled = solution.compiled
    names = [name for stage in _STAGES for name in stage[1:]]
    has_generation = "day_ahead_generation_gw" in compiled.declared.figures
    table = solution.figures(*names, *["day_ahead_generation_gw"] * has_generation)
    if has_generation:
        must_run = np.array([hours.must_run_gw for hours in compiled.hours.markets.values()])
        yield "negative_generation", compiled.markets, table["day_ahead_generation_gw"] + must_run < -SLACK_GW
    for stage, flow_name, price_name in _STAGES if compiled.links else ():
        flow, prices = table[flow_name], table[price_name]
        places = [f"{start} to {end} {stage}" for start, end in compiled.links]
        yield "flow_beyond_capacity", places, np.abs(flow) > capacities_gw(solution) + SLACK_GW
        uphill = np.sign(flow) * price_gaps(solution, prices) < -_PRICE_SLACK * np.abs(prices).max()
        yield "trade_against_price", places, uphill & (np.abs(flow) > SLACK_GW)


def breached(solution: Solution) -> list[str]:
    """The codes that apply in any hour."""
    return list(dict.fromkeys(code for code, _, where in _breaches(solution) if where.any()))


def notices(solution: Solution) -> list[Notice]:
    """One for each code, which names the first few places, after those about the hours themselves."""
    hours, found = solution.compiled.hours, dict[str, list[str]]()
    for code, places, where in _breaches(solution):
        for place, applies in zip(places, where, strict=True):
            if applies.any():
                first = hours.label(int(applies.argmax()))
                found.setdefault(code, []).append(f"{place} in {applies.sum():,} hours, first at {first}")
    breaches = [(code, f"{EXPLANATIONS[code]}: {first_few(places)}.") for code, places in found.items()]
    return [Notice(code=code, message=message) for code, message in (*hours.notices, *breaches)]
