"""How the time of a year's portfolio grows with the markets, and with a model's hourly variables.

Times are of the processor, and each ratio is of works that took turns in this run.
"""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.networks import random_network
from benchmarks.speed import in_turns, peak_memory_mb, report, timed
from windfolio import Scenario, load_scenario, solve_equilibrium, trace_frontier
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.frontier.hours import HoursEvaluator

YEAR = 8760
LINKS = {3: 3, 15: 22, 30: 46}
PLANTS_IN_A_MARKET = 21
MERIT_ORDER = """\
    plants = m.option("plants", {})
    sizes = {(i, n): (0, gw) for i in plants for n, (gw, _) in enumerate(plants[i])}
    m.output = m.hourly(pyo.Var(list(sizes), bounds=sizes))
    pf = m.clearing_price = m.hourly(pyo.Var(m.markets, bounds=(-20, 3000)))
    for i in plants:
        for n, (_, cost) in enumerate(plants[i]):
            m.condition(m.output[i, n], cost - pf[i])
        m.condition(pf[i], sum(m.output[i, :]) - s[i])
    _ = m.day_ahead_price ="""


def nine_portfolios(markets: int, seed: int, folder: Path) -> Scenario:
    """A year of a connected network, with steep real-time prices, and up to 3.2 GW of new wind in M0."""
    network, random = random_network(seed, markets, YEAR, folder), np.random.default_rng(seed)
    pairs = {(int(random.integers(end)), end) for end in range(1, markets)}
    while len(pairs) < LINKS[markets]:
        start, end = sorted(random.choice(markets, 2, replace=False).tolist())
        pairs.add((start, end))
    network["links"] = [
        {"from": f"M{start}", "to": f"M{end}", "capacity_gw": random.uniform(0.2, 4)}
        for start, end in sorted(pairs)
    ]
    del network["markets"]["M0"]["clusters"]["z2"]
    network["portfolio"] |= {"demand_share": 0, "investment": {"cost": 100}}  # So that several are efficient.
    return load_scenario(network)


def eight_portfolios(scenario: Scenario) -> Callable[[], Any]:
    """The work of solving and certifying all portfolios but the middle one, from which they start."""
    evaluator = HoursEvaluator(CompiledHours(scenario), "newton")
    everyone = np.array([[first, second] for first in (0, 400, 800) for second in (0, 400, 800)]).T
    evaluator.exact_figures(everyone[:, [4]])
    return lambda: evaluator.exact_figures(np.delete(everyone, 4, axis=1))


def by_markets(folder: Path, seeds: int) -> None:
    seconds = []
    for seed in range(1, seeds + 1):
        works = [eight_portfolios(nine_portfolios(markets, seed, folder)) for markets in LINKS]
        seconds.append(in_turns(*works, rounds=1)[:, 0] / 8)
        print(
            f"Networks {seed}: a portfolio takes",
            ", ".join(f"{one:.3f} s" for one in seconds[-1]),
            flush=True,
        )
    three, fifteen, thirty = np.mean(seconds, axis=0)
    report("a portfolio at 15 markets / one at 3", fifteen / three)
    report("a portfolio at 30 markets / one at 3", thirty / three)


def whole_frontier(folder: Path, seeds: int) -> None:
    scenario = nine_portfolios(30, 1, folder)
    trace_frontier("illustrative")  # Imports and the first call into Ipopt are not timed.
    frontier_s, _ = timed(partial(trace_frontier, scenario), repeats=1)
    peak_mb = peak_memory_mb()
    portfolio_s = timed(eight_portfolios(scenario), repeats=1)[0] / 8
    print(f"The frontier of 9 portfolios at 30 markets takes {frontier_s:.1f} s, with all its checks")
    report("in portfolios", frontier_s / portfolio_s)
    report("peak memory, MB", peak_mb)


def with_merit_order(scenario: Scenario, folder: Path) -> Scenario:
    """Plants in place of each day-ahead line, with costs along that line, and a dear one for the rest."""
    text = (Path(__file__).parents[1] / "models" / "network.py").read_text(encoding="utf-8")
    model = folder / "merit_order.py"
    model.write_text(text.replace("    pf = m.day_ahead_price =", MERIT_ORDER), encoding="utf-8")
    random, plants = np.random.default_rng(0), {}
    for name, market in scenario.markets.items():
        assert market.day_ahead is not None
        sizes_gw = 4.5 / market.day_ahead.slope * random.uniform(0.5, 1.5, PLANTS_IN_A_MARKET - 1)
        costs = market.day_ahead.intercept + market.day_ahead.slope * (sizes_gw.cumsum() - sizes_gw / 2)
        plants[name] = [*np.column_stack([sizes_gw, costs]).tolist(), [100, 300]]
    return scenario.with_overrides({"model": str(model), "options.plants": plants})


def many_variables(folder: Path, seeds: int) -> None:
    cases = {"cwe": load_scenario("cwe"), "a year of three markets": nine_portfolios(3, 1, folder)}
    for name, plain in cases.items():
        works = (partial(solve_equilibrium, one) for one in (plain, with_merit_order(plain, folder)))
        plain_s, merit_s = in_turns(*works, rounds=2).min(axis=1)
        print(
            f"One certified equilibrium of {name} takes {plain_s:.2f} s, and {merit_s:.2f} s with 63 plants"
        )
        report("63 plants / the unedited model", merit_s / plain_s)


def main() -> None:
    # The frontier comes first, so that nothing else sets the peak of memory.
    parts = {"frontier": whole_frontier, "markets": by_markets, "plants": many_variables}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--seeds", type=int, default=3, help="how many networks of each size")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for name, part in parts.items():
            if args.only in (None, name):
                part(Path(folder), args.seeds)


if __name__ == "__main__":
    main()
