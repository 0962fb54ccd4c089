"""Solve every portfolio of a grid, a chunk at a time, and tally them."""

import math
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.solve import Progress
from windfolio.frontier.checkpoint import RunState
from windfolio.frontier.efficient import FIGURES, NO_CUTOFF, Tally
from windfolio.frontier.evaluator import Evaluator, Workers
from windfolio.frontier.hours import HoursEvaluator
from windfolio.frontier.portfolios import Grid, Portfolios, PortfolioSpace, bits_of
from windfolio.frontier.result import turbine_column

_CHUNKS_TO_SHARE = 16


def default_chunk_size(evaluator: Evaluator, grid: Grid, shared: bool) -> int:
    """Workers that share the chunks get several each. With futures, they share those of each chunk."""
    if not shared or evaluator.future_count > 1:
        return evaluator.chunk_size
    return min(evaluator.chunk_size, max(evaluator.block_size, math.ceil(grid.count / _CHUNKS_TO_SHARE)))


def enumerate_grid(
    evaluator: Evaluator, grid: Grid, size: int, workers: Workers, state: RunState, progress: Progress
) -> None:
    """Add the portfolios that `state` has not seen yet to its tally. `progress` counts equilibria."""
    starts = range(state.next_number, grid.count, size)
    if isinstance(evaluator, HoursEvaluator) and evaluator.future_count > 1:
        _enumerate_by_future(evaluator, grid, starts, workers, state, progress)
    else:
        progress(state.next_number, grid.count)
        tasks = (
            partial(run_chunk, chunk, state.tally.sample_cutoff, state.has_csv) for chunk in _chunks(starts)
        )
        for tally, lines in workers(tasks):
            state.add(tally, lines, min(state.next_number + size, grid.count))
            progress(state.next_number, grid.count)
    if not state.tally.solved:
        broken = np.flatnonzero(state.tally.by_broken_limits)
        raise grid.nothing_left(lambda limits: bool((broken & bits_of(limits)).all()))


def _chunks(starts: range) -> Iterator[range]:
    return (range(start, min(start + starts.step, starts.stop)) for start in starts)


def _enumerate_by_future(
    evaluator: HoursEvaluator,
    grid: Grid,
    starts: range,
    workers: Workers,
    state: RunState,
    progress: Progress,
) -> None:
    """Each future of a chunk is a task, so that a worker prepares one future for many portfolios."""
    futures = evaluator.future_count

    def allowed(chunk: range) -> Array:
        portfolios = grid.portfolios(np.array(chunk))
        return portfolios.turbines[:, grid.broken_limits(portfolios) == 0]

    def report(chunk: range) -> None:
        progress(chunk.start * futures + len(chunk) * len(state.answers), grid.count * futures)

    # The answers of a checkpoint serve only if this run's first chunk is the one that they are for.
    if state.answers and len(state.answers[0]) != allowed(next(_chunks(starts))).shape[1]:
        state.answers.clear()
    tasks = (task for chunk in _chunks(starts) for task in evaluator.tasks_by_future(allowed(chunk)))
    answers = workers(islice(tasks, len(state.answers), None))
    for chunk in _chunks(starts):
        report(chunk)
        while len(state.answers) < futures:
            state.add_answer(next(answers))
            report(chunk)
        evaluator.remember(evaluator.joined(state.answers))
        state.add(*run_chunk(chunk, state.tally.sample_cutoff, state.has_csv, evaluator), chunk.stop)


def run_chunk(numbers: range, sample_cutoff: int, as_csv: bool, evaluator: Evaluator) -> tuple[Tally, str]:
    """The task that solves these portfolios of the grid."""
    grid, size = evaluator.space, evaluator.block_size
    assert isinstance(grid, Grid)
    blocks = (grid.portfolios(np.arange(start, min(start + size, numbers.stop))) for start in numbers[::size])
    return tally_of(evaluator, blocks, as_csv, sample_cutoff)


def tally_of(
    evaluator: Evaluator, blocks: Iterable[Portfolios], as_csv: bool, sample_cutoff: int = NO_CUTOFF
) -> tuple[Tally, str]:
    """The tally of these portfolios and, if asked for, their lines of CSV."""
    tally, solved, lines = Tally(), [], []
    for portfolios in blocks:
        broken = evaluator.space.broken_limits(portfolios)
        tally.by_broken_limits += np.bincount(broken, minlength=len(tally.by_broken_limits))
        if broken.all():
            continue
        allowed = portfolios.take(np.flatnonzero(broken == 0)) if broken.any() else portfolios
        block = evaluator.solve(allowed)
        solved.append([allowed.numbers, *(getattr(block, name) for name in FIGURES[1:])])
        tally.counts["rescued"] += block.rescued_rows
        if block.readings:
            tally.readings.update(zip(allowed.numbers.tolist(), block.readings, strict=True))
        for name, rows in block.flags.items():
            tally.counts[name] += int(np.count_nonzero(rows))
        if as_csv:
            table = columns(evaluator.space, allowed, np.array(solved[-1]))
            cells = [map(repr, column.tolist()) for column in table.values()]
            lines.append("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")
    if solved:
        tally.add_portfolios(np.concatenate(solved, axis=1), sample_cutoff)
    return tally, "".join(lines)


def columns(space: PortfolioSpace, portfolios: Portfolios, figures: Array) -> dict[str, Array]:
    """A table of portfolios. `figures` are their rows of a tally's array."""
    return {
        **dict(zip(map(turbine_column, space.clusters), portfolios.turbines, strict=True)),
        **dict(zip(FIGURES[1:], figures[1:], strict=True)),
        **{name: getattr(portfolios, name) for name in ("investment", "wind_gw", "sigma_gw")},
    }
