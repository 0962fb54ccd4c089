"""Which searches trace the frontier: its ends from the best of a first batch, then the points between."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.solve import Progress
from windfolio.frontier.checkpoint import RunState
from windfolio.frontier.efficient import efficient
from windfolio.frontier.evaluator import Evaluator
from windfolio.frontier.optimiser.landscape import Goal
from windfolio.frontier.optimiser.rounding import allowed
from windfolio.frontier.optimiser.search import Candidate, Search
from windfolio.frontier.optimiser.survey import best_starts, first_batch, small_count
from windfolio.frontier.portfolios import PortfolioSpace
from windfolio.frontier.result import Optimisation
from windfolio.frontier.workers import Task, Workers

STARTS = 4
_SURVEYED_IN_A_TASK = 16
_MOST_PASSES = 3
_ENDS_MOVED = 0.01
_NOTHING_LEARNED = np.empty(0)


def _search(goal: Goal, start: Array, curvature: Array, seed: int, evaluator: Evaluator) -> Array:
    return Search(evaluator.landscape(), goal, curvature, seed).run(start).as_array()


def _survey(turbines: Array, evaluator: Evaluator) -> Array:
    return evaluator.landscape().cost_and_risk(turbines)


def _search_for_an_end(end: int, start: Array, seed: int, evaluator: Evaluator) -> Array:
    """End 0 is the cheapest, and 1 the safest. The frontier's range is not known yet, so slopes stand in."""
    space, slopes = evaluator.space, evaluator.landscape().slopes(start)
    figures = slopes.cost_and_risk
    # The start's own size sets the scale, which a generous bound must not blur.
    reach = np.minimum(space.most, max(start.max(), 3 * small_count(space)))
    scale = np.abs(slopes.weights @ slopes.gradients) @ reach / 4 + 1e-6 * np.abs(figures) + 1e-12
    goal = Goal(np.where(np.arange(2) == end, figures, np.inf), scale, max(reach.max(), 1))
    return _search(goal, start, _NOTHING_LEARNED, seed, evaluator)


class Curve:
    """Searches go in rounds, and use only what earlier rounds found. So workers change nothing, and a run
    resumes by going through its rounds again with the answers that it saved.
    """

    def __init__(self, space: PortfolioSpace, state: RunState, progress: Progress) -> None:
        self._space, self._state, self._progress = space, state, progress
        self._found: list[Candidate] = []
        self._front: list[Candidate] = []
        self._answers_used = 0
        self._batch = first_batch(space)
        self._parts = np.array_split(self._batch, -(-self._batch.shape[1] // _SURVEYED_IN_A_TASK), axis=1)
        self._starts = min(STARTS, self._batch.shape[1])
        self._planned = len(self._parts) + 2 * self._starts + space.settings.points

    def summary(self) -> Optimisation:
        evaluations = sum(candidate.evaluations for candidate in self._found)
        return Optimisation(optimiser="SLSQP", starts=self._starts, evaluations=evaluations)

    def trace(self, workers: Workers) -> Array:
        """Whole turbines as (clusters, portfolios), from the cheapest to the safest."""
        self._report()
        figures = np.hstack(self._answers(workers, [partial(_survey, part) for part in self._parts]))
        self._found = [
            Candidate(turbines, own, _NOTHING_LEARNED, 1)
            for turbines, own in zip(self._batch.T, figures.T, strict=True)
        ]
        surveyed = list(self._found)
        ends = [
            (end, self._batch[:, place])
            for end in (0, 1)
            for place in best_starts(self._space, self._batch, figures[end], STARTS)
        ]
        self._run(workers, [partial(_search_for_an_end, *case, seed) for seed, case in enumerate(ends)])
        goals = self._goals()
        for _ in range(_MOST_PASSES):
            for places in _rounds(len(goals)):
                self._run(workers, [self._task(goals, *place) for place in places])
            # A search between the ends may have found a better end, and then all targets move.
            before, goals = goals, self._goals()
            if not goals or np.allclose(goals[0].scale, before[0].scale, rtol=_ENDS_MOVED, atol=0):
                break
        # A portfolio of the first batch that no search has beaten lies in a basin that none has entered.
        unsearched = [n for n, goal in enumerate(goals) if any(self._best(goal) is c for c in surveyed)]
        self._run(workers, [self._task(goals, place, place, place) for place in unsearched])
        self._progress(self._planned, self._planned)
        best = [self._best(goal) for goal in goals] or self._front
        return np.column_stack(list({c.turbines.tobytes(): c.turbines for c in best}.values()))

    def _best(self, goal: Goal) -> Candidate:
        return min(self._front, key=lambda candidate: float(goal.excess(candidate.cost_and_risk)))

    def _goals(self) -> list[Goal]:
        """Targets at even steps on the line from the cheapest to the safest. None if those two are one."""
        cheapest, safest = self._front[0], self._front[-1]
        if cheapest is safest:
            return []
        targets = np.linspace(cheapest.cost_and_risk, safest.cost_and_risk, self._space.settings.points)
        targets[0, 1] = targets[-1, 0] = np.inf
        scale = np.abs(safest.cost_and_risk - cheapest.cost_and_risk)
        return [Goal(target, scale, np.abs(safest.turbines - cheapest.turbines).max()) for target in targets]

    def _task(self, goals: list[Goal], place: int, left: int, right: int) -> Task:
        """It starts between the best portfolios so far for two other goals."""
        first, second = self._best(goals[left]), self._best(goals[right])
        share = (place - left) / max(right - left, 1)
        start = allowed(self._space, (1 - share) * first.turbines + share * second.turbines)
        nearer = first if share <= 0.5 else second
        return partial(_search, goals[place], start, nearer.curvature, len(self._found) + place)

    def _answers(self, workers: Workers, tasks: Sequence[Task]) -> list[Array]:
        done, saved = self._answers_used, self._state.answers
        for answer in workers(tasks[len(saved) - done :]):
            self._state.add_answer(answer)
            self._report()
        self._answers_used += len(tasks)
        return saved[done : self._answers_used]

    def _run(self, workers: Workers, tasks: Sequence[Task]) -> None:
        clusters = len(self._space.clusters)
        self._found += [Candidate.from_array(answer, clusters) for answer in self._answers(workers, tasks)]
        self._front = _efficient(self._found)

    def _report(self) -> None:
        self._progress(min(len(self._state.answers), self._planned - 1), self._planned)


def _efficient(found: list[Candidate]) -> list[Candidate]:
    """By rising cost. A portfolio found twice counts once, though its figures may differ by rounding."""
    distinct = list({candidate.turbines.tobytes(): candidate for candidate in found}.values())
    figures = np.column_stack([candidate.cost_and_risk for candidate in distinct])
    return [distinct[place] for place in efficient(np.arange(len(distinct)), *figures)]


def _rounds(count: int) -> list[list[tuple[int, int, int]]]:
    """(goal, the solved one to its left, and to its right): the ends, the middle, the quarters, and so on."""
    rounds, solved = [[(end, end, end) for end in (0, count - 1)]] if count else [], [0, count - 1]
    while middles := [((a + b) // 2, a, b) for a, b in pairwise(solved) if b - a > 1]:
        rounds.append(middles)
        solved = sorted(solved + [middle for middle, _, _ in middles])
    return rounds
