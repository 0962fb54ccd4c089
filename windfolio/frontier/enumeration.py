"""Solve every portfolio of a grid, a chunk at a time, and tally them."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.solve import Progress
from windfolio.frontier.checkpoint import RunState
from windfolio.frontier.efficient import FIGURES, NO_CUTOFF, Tally
from windfolio.frontier.evaluator import Evaluator, Workers
from windfolio.frontier.portfolios import Grid, Portfolios, PortfolioSpace, bits_of
from windfolio.frontier.result import turbine_column

_CHUNKS_TO_SHARE = 16


def default_chunk_size(evaluator: Evaluator, grid: Grid, shared: bool) -> int:
    """Workers that share the chunks get several each."""
    if not shared:
        return evaluator.chunk_size
    return min(evaluator.chunk_size, max(evaluator.block_size, math.ceil(grid.count / _CHUNKS_TO_SHARE)))


def enumerate_grid(grid: Grid, size: int, workers: Workers, state: RunState, progress: Progress) -> None:
    """Add the portfolios that `state` has not seen yet to its tally."""
    chunks = (
        partial(
            run_chunk, range(start, min(start + size, grid.count)), state.tally.sample_cutoff, state.has_csv
        )
        for start in range(state.next_number, grid.count, size)
    )
    progress(state.next_number, grid.count)
    for tally, lines in workers(chunks):
        state.add(tally, lines, min(state.next_number + size, grid.count))
        progress(state.next_number, grid.count)
    if not state.tally.solved:
        broken = np.flatnonzero(state.tally.by_broken_limits)
        raise grid.nothing_left(lambda limits: bool((broken & bits_of(limits)).all()))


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
    rescued_before = evaluator.solver.rescued_rows
    for portfolios in blocks:
        broken = evaluator.space.broken_limits(portfolios)
        tally.by_broken_limits += np.bincount(broken, minlength=len(tally.by_broken_limits))
        if broken.all():
            continue
        allowed = portfolios.take(np.flatnonzero(broken == 0)) if broken.any() else portfolios
        block = evaluator.solve(allowed)
        solved.append([allowed.numbers, *(getattr(block, name) for name in FIGURES[1:])])
        for name, rows in block.flags.items():
            tally.counts[name] += int(np.count_nonzero(rows))
        if as_csv:
            table = columns(evaluator.space, allowed, np.array(solved[-1]))
            cells = [map(repr, column.tolist()) for column in table.values()]
            lines.append("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")
    tally.counts["rescued"] += evaluator.solver.rescued_rows - rescued_before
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
