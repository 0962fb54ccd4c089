"""Trace the frontier of expected cost against risk."""

import hashlib
import json
import math
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from windfolio._version import __version__
from windfolio.equilibrium.assumptions import EXPLANATIONS, risk_notices
from windfolio.equilibrium.compiled_game import CompiledGame
from windfolio.equilibrium.result import Inputs
from windfolio.equilibrium.reuse import refuse_frozen_prices
from windfolio.equilibrium.solve import Progress, ScenarioLike, as_scenario
from windfolio.errors import InputError, argument
from windfolio.frontier.checkpoint import RunState
from windfolio.frontier.checks import Sample, refuse_frozen_forecasts
from windfolio.frontier.concentration import concentration_curve
from windfolio.frontier.efficient import efficient, knee
from windfolio.frontier.evaluator import Evaluator
from windfolio.frontier.on_dask import on_dask
from windfolio.frontier.points import describe_portfolios
from windfolio.frontier.portfolios import PortfolioSpace
from windfolio.frontier.result import CountedNotice, Frontier, FrontierCertificate, FrontierPoint
from windfolio.frontier.tally import Tally
from windfolio.frontier.workers import MAX_JOBS, Job, on_cores
from windfolio.modeling.model_file import ModelFile
from windfolio.risk.measures import RISK_UNITS

MAX_CHUNK_SIZE = 10_000_000
_BLOCKS_IN_A_CHUNK = 8
_SLOW_CHUNK_ROWS = {"cross_entropy": 1024, "row by row": 32}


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
    """Solve an equilibrium for every portfolio within the limits, and keep the efficient ones.

    `jobs` processes, or the Dask cluster at `scheduler`, share chunks of `chunk_size` portfolios; none of the
    three changes the result. A run saves itself to `checkpoint` and resumes from it, unless `restart` is set.
    `portfolios_csv` gets a line for every portfolio. `cross_check` has a second solver confirm a spread.
    """
    if not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"{argument('jobs')}: is {jobs}. Give a number from 1 to {MAX_JOBS}.")
    if chunk_size is not None and not 1 <= chunk_size <= MAX_CHUNK_SIZE:
        raise InputError(
            f"{argument('chunk_size')}: is {chunk_size}. Give a number from 1 to {MAX_CHUNK_SIZE:,}."
        )
    scenario = as_scenario(scenario)
    space = PortfolioSpace(scenario)
    space.refuse_too_many(1)
    space.refuse_unreachable_limits()
    compiled = CompiledGame(scenario)
    space.refuse_too_many(compiled.period_rows)

    # The matrices are tiny, so BLAS threads would only take cores from the jobs.
    with threadpool_limits(1):
        evaluator = Evaluator(compiled, solver)
        refuse_frozen_prices(compiled)
        refuse_frozen_forecasts(evaluator)
        as_csv = portfolios_csv is not None
        fingerprint = _fingerprint(evaluator, compiled.model_file, as_csv)
        job = Job(fingerprint, scenario, compiled.model_file, solver)
        state = RunState(fingerprint, _path(checkpoint), _path(portfolios_csv), restart)
        with state.start(evaluator.columns(state.tally.cloud)):
            size = chunk_size or _chunk_size(evaluator, shared=jobs > 1 or scheduler is not None)
            starts = range(state.next_number, space.count, size)
            chunks = (
                partial(
                    Evaluator.run_chunk,
                    start=start,
                    stop=min(start + size, space.count),
                    sample_cutoff=state.tally.sample_cutoff,
                    as_csv=as_csv,
                )
                for start in starts
            )
            jobs = max(1, min(jobs, len(starts)))
            with on_dask(job, scheduler) if scheduler else on_cores(job, evaluator, jobs) as workers:
                if progress:
                    progress(state.next_number, space.count)
                for tally, csv_lines in workers(chunks):
                    state.add(tally, csv_lines, min(state.next_number + size, space.count))
                    if progress:
                        progress(state.next_number, space.count)
            if not state.tally.solved:
                raise space.nothing_left(state.tally.by_broken_limits)
            return _frontier(evaluator, state.tally, cross_check)


def _path(path: str | Path | None) -> Path | None:
    return None if path is None else Path(path)


def _chunk_size(evaluator: Evaluator, shared: bool) -> int:
    """About a tenth of a second of work or more, and several chunks for each worker to take."""
    size, periods = _BLOCKS_IN_A_CHUNK * evaluator.block_size, evaluator.compiled.period_rows
    if evaluator.search.solver.name != "newton":
        size = _SLOW_CHUNK_ROWS["row by row"] // periods
    elif evaluator.space.settings.estimator == "cross_entropy":
        size = _SLOW_CHUNK_ROWS["cross_entropy"] // periods
    if shared:
        size = min(size, max(evaluator.block_size, math.ceil(evaluator.space.count / 16)))
    return max(size, 1)


def _fingerprint(evaluator: Evaluator, model_file: ModelFile, as_csv: bool) -> str:
    """Of all that decides the result. The compiled numbers show a change in a file that the model reads."""
    compiled = evaluator.compiled
    scenario = compiled.scenario.model_dump(exclude={"name", "description", "model"})
    numbers = [f"{number:.10g}" for number in compiled.probe(compiled.initial_values()).ravel()]
    parts = [scenario, model_file.text, numbers, evaluator.search.solver.name, as_csv, __version__]
    return hashlib.sha256(json.dumps(parts, default=repr).encode()).hexdigest()


def _frontier(evaluator: Evaluator, tally: Tally, cross_check: bool) -> Frontier:
    compiled, space, solver = evaluator.compiled, evaluator.space, evaluator.search.solver
    numbers = tally.contenders[0, efficient(*tally.contenders[:3])].astype(np.int64)
    refuse_frozen_forecasts(evaluator, numbers)
    points = describe_portfolios(evaluator, numbers)
    sample = Sample(evaluator, numbers)
    residual = sample.pyomo_residual()
    check, check_warnings = sample.cross_check() if cross_check else (None, [])
    risk_warnings = [CountedNotice(**dict(notice)) for notice in risk_notices([evaluator.exposure])]
    cloud = tally.cloud[:, np.argsort(tally.cloud[0])]
    columns = {**evaluator.columns(cloud), "efficient": np.isin(cloud[0], numbers)}
    at_knee = knee(np.array([p.expected_cost for p in points]), np.array([p.risk for p in points]))
    return Frontier(
        scenario=compiled.scenario.name,
        model=compiled.model_file.name,
        solver=solver.name,
        engine=solver.engine(tally.counts["rescued"]),
        market=space.settings.market,
        periods=compiled.scenario.period_count,
        combinations=space.count,
        portfolios=tally.solved,
        risk_measure=space.settings.risk,
        risk_unit=RISK_UNITS[space.settings.risk],
        estimator=space.settings.estimator,
        frontier=points,
        picks={"cheapest": points[0], "knee": points[at_knee], "safest": points[-1]},
        concentration={
            name: concentration_curve(cluster, space.settings.levels_of(name))
            for name, cluster in space.clusters.items()
        },
        certificate=FrontierCertificate(
            proved_convex=tally.solved - tally.counts["searched"],
            searched=tally.counts["searched"],
            restarted=tally.counts["restarted"],
            residual=residual,
        ),
        cross_check=check,
        warnings=[*_counted_warnings(tally, points), *risk_warnings, *check_warnings],
        cloud={name: column.tolist() for name, column in columns.items()},
    ).with_inputs(Inputs(compiled.scenario, compiled.model_file.text))


def _counted_warnings(tally: Tally, points: list[FrontierPoint]) -> list[CountedNotice]:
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
