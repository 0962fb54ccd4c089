"""Trace the frontier of expected cost against risk."""

import hashlib
import json
import math
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from windfolio._version import __version__
from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.solve import Progress, ScenarioLike, as_scenario, compile_game
from windfolio.errors import InputError, argument
from windfolio.frontier.checkpoint import RunState
from windfolio.frontier.enumeration import columns, default_chunk_size, enumerate_grid, tally_of
from windfolio.frontier.evaluator import Evaluator, Task, Workers
from windfolio.frontier.gaussian import GaussianEvaluator
from windfolio.frontier.hours import HoursEvaluator
from windfolio.frontier.on_dask import on_dask
from windfolio.frontier.portfolios import Grid, checked_space, portfolio_settings
from windfolio.frontier.result import Frontier
from windfolio.frontier.summary import frontier_of
from windfolio.frontier.workers import MAX_JOBS, Job, on_cores
from windfolio.modeling.model_file import ModelFile
from windfolio.scenario import Scenario
from windfolio.scenario.futures import futures_of
from windfolio.scenario.hours import hours_of
from windfolio.scenario.portable import contents, for_workers

MAX_CHUNK_SIZE = 10_000_000
_CHECKPOINT_FORMAT = 2


def trace_frontier(
    scenario: ScenarioLike,
    solver: str = "newton",
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    chunk_size: int | None = None,
    checkpoint: str | Path | None = None,
    restart: bool = False,
    portfolios_csv: str | Path | None = None,
    cross_check: bool = True,
    progress: Progress | None = None,
) -> Frontier:
    """The portfolios that no other beats in both expected cost and risk, each with its own equilibrium.

    With `portfolio.levels`, every combination within the limits is solved. With `portfolio.max_turbines`, an
    optimiser finds `portfolio.points` of them, which are local optima. With `futures`, each portfolio is
    solved in every future, and its risk is taken over those.

    Args:
        scenario: A Scenario, a bundled scenario's name, a YAML file or a mapping. It needs a `portfolio`.
        solver: Solves the portfolios that are reported. The optimiser's own search always uses `newton`.
        jobs: How many processes share the work. The result does not depend on this, or on the next two.
        scheduler: The address of a Dask cluster that does the work instead.
        chunk_size: How many enumerated portfolios a process takes at once.
        checkpoint: A file to which the run saves itself, and from which it resumes.
        restart: Discard that file first.
        portfolios_csv: A file that gets a line for every solved portfolio.
        cross_check: Have a second solver confirm some of the efficient portfolios.
        progress: Called with the work done so far, and its total. An enumeration counts each portfolio once
            in each future, and the optimiser counts its searches.

    Raises:
        InputError: The scenario or an argument is wrong, or the limits leave no portfolio.
        SolveError: A portfolio has no equilibrium, or the workers were lost.

    Examples:
        >>> frontier = windfolio.trace_frontier("illustrative", cross_check=False)
        >>> frontier.portfolios, list(frontier.picks)
        (625, ['cheapest', 'knee', 'safest'])
    """
    for name, number, most in (("jobs", jobs, MAX_JOBS), ("chunk_size", chunk_size, MAX_CHUNK_SIZE)):
        if number is not None and not 1 <= number <= most:
            raise InputError(f"is {number}.", f"Give a number from 1 to {most:,}.", argument=argument(name))
    scenario, progress = as_scenario(scenario), progress or (lambda done, total: None)

    # The matrices are tiny, so BLAS threads would only take cores from the jobs.
    with threadpool_limits(1):
        evaluator = evaluator_of(scenario, solver)
        evaluator.refuse_frozen_values()
        space, fingerprint = evaluator.space, _fingerprint(evaluator, portfolios_csv is not None)
        job = Job(fingerprint, partial(evaluator_of, for_workers(scenario), solver, evaluator.model_file))
        state = RunState(fingerprint, _path(checkpoint), _path(portfolios_csv), restart)

        if isinstance(space, Grid):
            size = chunk_size or default_chunk_size(evaluator, space, jobs > 1 or scheduler is not None)
            tasks = math.ceil((space.count - state.next_number) / size) * evaluator.future_count
        else:
            tasks = space.settings.points
        team = (
            on_cores(job, evaluator, max(1, min(jobs, tasks)))
            if scheduler is None
            else on_dask(job, scheduler)
        )
        with state.running(columns(space, space.middle(), state.tally.cloud)), team as workers:
            if isinstance(space, Grid):
                return _enumerated(evaluator, space, size, workers, state, progress, cross_check)

            from windfolio.frontier.optimiser.curve import Curve  # SciPy's optimisers are slow to import.

            turbines, optimisation = Curve(space, workers, state, progress).trace()
            portfolios = space.of(turbines)
            evaluator.solve_ahead(dict.fromkeys(map(tuple, turbines.T.tolist())), workers)
            tally, lines = tally_of(evaluator, evaluator.blocks(portfolios), state.has_csv)
            state.write(lines)
            return frontier_of(evaluator, workers, tally, portfolios.take, cross_check, optimisation)


def _enumerated(
    evaluator: Evaluator,
    grid: Grid,
    size: int,
    workers: Workers,
    state: RunState,
    progress: Progress,
    cross_check: bool,
) -> Frontier:
    """With futures, the baseline and the picks' neighbours take a while too, so the progress counts them."""
    futures = evaluator.future_count
    done = grid.count * futures
    most_extras = 1 + min(grid.count, 3) * len(grid.sites)  # The baseline, and the three picks' neighbours.
    total = done + (futures * most_extras if futures > 1 else 0)

    def counting_workers(tasks: Iterable[Task]) -> Iterator[Any]:
        nonlocal done
        for readings in workers(tasks):
            done = min(done + len(readings), total)
            progress(done, total)
            yield readings

    enumerate_grid(evaluator, grid, size, workers, state, lambda solved, _: progress(solved, total))
    frontier = frontier_of(evaluator, counting_workers, state.tally, grid.portfolios, cross_check)
    if done < total:
        progress(total, total)
    return frontier


def evaluator_of(scenario: Scenario, solver: str, model_file: ModelFile | None = None) -> Evaluator:
    """The evaluator that serves the scenario's model."""
    portfolio_settings(scenario)
    compiled = compile_game(scenario, model_file)
    if isinstance(compiled, CompiledHours):
        return HoursEvaluator(compiled, solver)
    return GaussianEvaluator(compiled, solver)


def refuse_impossible_frontier(scenario: Scenario) -> None:
    """Too many portfolios or unreachable limits, found without building the model."""
    markets = [scenario.markets[name] for name in portfolio_settings(scenario).markets]
    if all(market.series is None for market in markets):
        checked_space(scenario, 1)
    elif not any(market.has_statistics for market in markets):  # With both, only the model knows which count.
        checked_space(scenario, 1, ((f.probability, hours_of(f.scenario)) for f in futures_of(scenario)))


def _path(path: str | Path | None) -> Path | None:
    return None if path is None else Path(path)


def _fingerprint(evaluator: Evaluator, as_csv: bool) -> str:
    """Of all that decides the result."""
    keys = {
        k: v for k, v in contents(evaluator.scenario).items() if k not in ("name", "description", "model")
    }
    model = [evaluator.model_file.text, dict(evaluator.model_file.modules)]
    numbers = [f"{number:.10g}" for number in np.ravel(evaluator.probe())]
    parts = [keys, model, numbers, evaluator.solver.name, as_csv, __version__, _CHECKPOINT_FORMAT]
    return hashlib.sha256(json.dumps(parts, default=repr).encode()).hexdigest()
