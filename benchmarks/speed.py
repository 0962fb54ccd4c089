"""The frontier's speed, as ratios within one run. Each baseline is checked to give the same answer."""

import argparse
import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.baselines import HandWrittenPriceGame
from benchmarks.games import random_game, with_paper_portfolio
from windfolio import Scenario, load_scenario, trace_frontier
from windfolio.equilibrium.gaussian.compiled import CompiledGame
from windfolio.expressions.compiled import Array, take_rows
from windfolio.frontier.efficient import NO_CUTOFF
from windfolio.frontier.enumeration import run_chunk
from windfolio.frontier.gaussian import GaussianEvaluator
from windfolio.frontier.portfolios import Grid
from windfolio.solvers.backends import CasadiBackend
from windfolio.solvers.nlp import Reformulation

T = TypeVar("T")
Clock = Callable[[], float]
SAMPLE = 200
frontier_of = partial(trace_frontier, cross_check=False)


def timed(work: Callable[[], T], repeats: int = 5, clock: Clock = time.process_time) -> tuple[float, T]:
    """The median time in seconds, and the result. Other programs disturb the processor's time least."""
    seconds = []
    for _ in range(repeats):
        started = clock()
        result = work()
        seconds.append(clock() - started)
    return float(np.median(seconds)), result


def in_turns(*works: Callable[[], Any], rounds: int = 7, clock: Clock = time.process_time) -> Array:
    """Seconds as (works, rounds). Taking turns makes a machine's changing speed cancel in their ratios."""
    return np.array([[timed(work, 1, clock)[0] for work in works] for _ in range(rounds)]).T


def peak_memory_mb() -> float:
    """The most that this process has held so far."""
    per_mb = 1 << (20 if sys.platform == "darwin" else 10)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_mb


def report(label: str, value: float, target: str = "", met: bool = True) -> bool:
    verdict = f"  (target {target}: {'met' if met else 'MISSED'})" if target else ""
    print(f"  {label}: {value:,.{2 if value < 100 else 0}f}{verdict}", flush=True)
    return met


def cases(cluster_count: int) -> dict[str, Scenario]:
    """In the paper's case every reserve is at zero, which is easy. In the other, none is."""
    games = {"paper": load_scenario("paper").to_dict(), "interior": load_scenario("illustrative").to_dict()}
    return {name: load_scenario(with_paper_portfolio(game, cluster_count)) for name, game in games.items()}


def all_equilibria(scenario: Scenario) -> None:
    """Build the Pyomo model, compile it, and solve and certify every portfolio, with its trades."""
    evaluator = GaussianEvaluator(CompiledGame(scenario), "newton")
    run_chunk(range(Grid(scenario).count), NO_CUTOFF, False, evaluator)


def ipopt_loop(scenario: Scenario, numbers: Array) -> tuple[float, Array]:
    """Seconds a portfolio for one reused Ipopt solve, of the reserves alone, and those reserves."""
    evaluator = GaussianEvaluator(CompiledGame(scenario), "newton")
    compiled = evaluator.compiled
    (stage,) = compiled.problem.stages_for(evaluator.exposure.inputs)
    values = evaluator.values_of(Grid(scenario).portfolios(numbers), compiled.initial_values())
    systems = [stage.of_values(take_rows(values, slice(row, row + 1))) for row in range(len(numbers))]
    reformulation = Reformulation(stage, "product")
    run = CasadiBackend("ipopt").attach(reformulation.model, polish=False)
    points, seconds = [], 0.0
    for system in systems:
        reformulation.prepare(system, np.zeros((len(stage.own), 1)))
        seconds += timed(run, repeats=1)[0]
        points.append(reformulation.point())
    return seconds / len(numbers), np.hstack(points)


def against_loops() -> bool:
    met = True
    for name, scenario in cases(8).items():
        hand = HandWrittenPriceGame(scenario)
        numbers = np.linspace(0, hand.count - 1, SAMPLE).astype(int)
        net_demand, sigma, _ = hand.inputs(numbers)
        start = hand.middle_equilibrium()
        expected = hand.newton(np.repeat(start, SAMPLE, axis=1), net_demand, sigma)
        ipopt_s, by_ipopt = ipopt_loop(scenario, numbers)
        roots = [partial(hand.scipy_root, start, net_demand[:, [k]], sigma[:, [k]]) for k in range(SAMPLE)]
        scipy_s, by_scipy = timed(lambda roots=roots: np.hstack([root() for root in roots]))  # type: ignore[misc]
        np.testing.assert_allclose([by_ipopt, by_scipy], [expected, expected], atol=1e-6)
        newton_s, _ = timed(partial(all_equilibria, scenario), repeats=9)
        whole_s, _ = timed(partial(frontier_of, scenario), repeats=9)
        print(f"3^8 portfolios, {name}: newton {newton_s:.3f} s; Ipopt {ipopt_s * 1e3:.1f} ms a portfolio")
        ratio = ipopt_s * hand.count / newton_s
        met &= report("Ipopt loop / newton, compilation included", ratio, "500", ratio >= 500)
        report("Ipopt loop / the whole of trace_frontier", ipopt_s * hand.count / whole_s)
        report("SciPy loop / newton", scipy_s / SAMPLE * hand.count / newton_s)
        report("newton / hand-written NumPy", newton_s / timed(hand.frontier)[0])
    return met


def at_scale() -> bool:
    met = True
    for (name, medium), large in zip(cases(12).items(), cases(14).values(), strict=True):
        hand = HandWrittenPriceGame(medium)
        points = [(point.expected_cost, point.risk) for point in frontier_of(medium).frontier]
        np.testing.assert_allclose(points, hand.frontier().T, rtol=1e-9)
        if frontier_of(large).frontier != frontier_of(large, jobs=2).frontier:
            raise AssertionError("two jobs give another frontier")
        runs = [
            partial(frontier_of, medium),
            partial(frontier_of, large),
            partial(frontier_of, large, jobs=2),
        ]
        hand_s, medium_s, one_s, two_s = in_turns(hand.frontier, *runs, clock=time.perf_counter)
        print(
            f"{name}: 3^12 in {np.median(medium_s):.2f} s; 3^14 in {np.median(one_s):.1f} s, "
            f"or {np.median(two_s):.1f} s with two jobs"
        )
        slower, growth, speedup = np.median([medium_s / hand_s, one_s / 9 / medium_s, one_s / two_s], axis=1)
        met &= report("3^12: trace_frontier / hand-written NumPy", slower, "4", slower <= 4)
        met &= report("time a portfolio, 3^14 / 3^12", growth, "1.2", growth <= 1.2)
        met &= report("3^14: one job / two jobs", speedup, "1.6", speedup >= 1.6)
    peak_mb = peak_memory_mb()
    return met & report("peak memory of this process so far, MB", peak_mb, "1000", peak_mb < 1000)


def other_shapes() -> bool:
    print("3^8 portfolios, by number of markets")
    for count in (3, 10, 40):
        scenario = load_scenario(with_paper_portfolio(random_game(0, count, "price"), 8))
        seconds, _ = timed(partial(frontier_of, scenario), repeats=3)
        ipopt_s, _ = ipopt_loop(scenario, np.linspace(0, 3**8 - 1, 20).astype(int))
        report(f"{count} markets, {seconds:.2f} s: Ipopt loop / trace_frontier", ipopt_s * 3**8 / seconds)
    game: dict[str, Any] = load_scenario("paper").to_dict() | {"model": "exogenous"}
    prices = np.random.default_rng(0).uniform(30, 90, (4, 365)) * np.array([[1], [4], [4], [4]])
    series = {
        "day_ahead": prices[0].tolist(),
        "real_time": dict(zip(game["markets"], prices[1:].tolist(), strict=True)),
    }
    constant = {"day_ahead": 60.0, "real_time": dict.fromkeys(game["markets"], 240.0)}
    series_s, constant_s = (
        timed(partial(frontier_of, load_scenario(game | {"prices": given})), repeats=3)[0]
        for given in (series, constant)
    )
    print(f"3^8 portfolios with a 365-period price series: {series_s:.1f} s")
    return report("series / constant prices", series_s / constant_s)


def main() -> int:
    parts = {"loops": against_loops, "scale": at_scale, "shapes": other_shapes}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    trace_frontier("illustrative")  # Imports and the first call into Ipopt are not timed.
    with threadpool_limits(1):
        results = [part() for name, part in parts.items() if only in (None, name)]
    return int(not all(results))


if __name__ == "__main__":
    sys.exit(main())
