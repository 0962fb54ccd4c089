"""Trace the frontier of expected cost against risk."""

import hashlib
import json
import math
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from windfolio._version import __version__
from windfolio.equilibrium.solve import Progress, ScenarioLike, as_scenario
from windfolio.errors import InputError, argument
from windfolio.frontier.checkpoint import RunState
from windfolio.frontier.designs import evaluator_of
from windfolio.frontier.enumeration import columns, default_chunk_size, enumerate_grid, tally_of
from windfolio.frontier.evaluator import Evaluator
from windfolio.frontier.grid import Grid
from windfolio.frontier.on_dask import on_dask
from windfolio.frontier.result import Frontier
from windfolio.frontier.summary import frontier_of
from windfolio.frontier.workers import MAX_JOBS, Job, Workers, on_cores
from windfolio.scenario.portable import contents

MAX_CHUNK_SIZE = 10_000_000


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
    optimiser finds `portfolio.points` of them, which are local optima.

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
        progress: Called with the work done so far, and its total.

    Raises:
        InputError: The scenario or an argument is wrong, or the limits leave no portfolio.
        SolveError: A portfolio has no equilibrium, or the workers were lost.

    Example:
        >>> frontier = windfolio.trace_frontier("illustrative", cross_check=False)
        >>> frontier.portfolios, list(frontier.picks)
        (625, ['cheapest', 'knee', 'safest'])
    """
    if not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"{argument('jobs')}: is {jobs}. Give a number from 1 to {MAX_JOBS}.")
    if chunk_size is not None and not 1 <= chunk_size <= MAX_CHUNK_SIZE:
        raise InputError(
            f"{argument('chunk_size')}: is {chunk_size}. Give a number from 1 to {MAX_CHUNK_SIZE:,}."
        )
    scenario, progress = as_scenario(scenario), progress or (lambda done, total: None)

    # The matrices are tiny, so BLAS threads would only take cores from the jobs.
    with threadpool_limits(1):
        evaluator = evaluator_of(scenario, solver)
        evaluator.refuse_frozen_values()
        space, fingerprint = evaluator.space, _fingerprint(evaluator, portfolios_csv is not None)
        job = Job(fingerprint, scenario.for_workers(), evaluator.model_file, solver)
        state = RunState(fingerprint, _path(checkpoint), _path(portfolios_csv), restart)

        def workers_for(tasks: int) -> AbstractContextManager[Workers]:
            if scheduler is not None:
                return on_dask(job, scheduler)
            return on_cores(job, evaluator, max(1, min(jobs, tasks)))

        with state.start(columns(space, space.middle(), state.tally.cloud)):
            if isinstance(space, Grid):
                size = chunk_size or default_chunk_size(evaluator, space, jobs > 1 or scheduler is not None)
                with workers_for(math.ceil((space.count - state.next_number) / size)) as workers:
                    enumerate_grid(space, size, workers, state, progress)
                return frontier_of(evaluator, state.tally, space.portfolios, cross_check)

            from windfolio.frontier.optimiser.curve import Curve  # SciPy's optimisers are slow to import.

            curve = Curve(space, state, progress)
            with workers_for(space.settings.points) as workers:
                portfolios = space.of(curve.trace(workers))
            tally, lines = tally_of(evaluator, evaluator.blocks(portfolios), state.has_csv)
            state.write(lines)
            return frontier_of(evaluator, tally, portfolios.take, cross_check, curve.summary())


def _path(path: str | Path | None) -> Path | None:
    return None if path is None else Path(path)


def _fingerprint(evaluator: Evaluator, as_csv: bool) -> str:
    """Of all that decides the result."""
    keys = {
        k: v for k, v in contents(evaluator.scenario).items() if k not in ("name", "description", "model")
    }
    model = [evaluator.model_file.text, dict(evaluator.model_file.modules)]
    numbers = [f"{number:.10g}" for number in np.ravel(evaluator.probe())]
    parts = [keys, model, numbers, evaluator.solver.name, as_csv, __version__]
    return hashlib.sha256(json.dumps(parts, default=repr).encode()).hexdigest()
