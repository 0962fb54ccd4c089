"""Which searches trace the frontier: its ends from the best of a first batch, then the points between."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import cast

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.solve import Progress
from windfolio.frontier.checkpoint import RunState
from windfolio.frontier.efficient import efficient
from windfolio.frontier.evaluator import Evaluator, Task, Workers
from windfolio.frontier.landscape import Goal
from windfolio.frontier.optimiser.limits import allowed
from windfolio.frontier.optimiser.search import Candidate, Search
from windfolio.frontier.optimiser.survey import best_starts, first_batch, small_count
from windfolio.frontier.portfolios import PortfolioSpace
from windfolio.frontier.result import Optimisation

_STARTS = 4
"""For each end."""
_SURVEYED_IN_A_TASK = 16
_MOST_PASSES, _ENDS_MOVED = 3, 0.01
"""The points between the ends are sought again if the frontier's range has changed by over this share."""
_NOTHING_LEARNED = np.empty(0)
_COST, _RISK = 0, 1


def _survey(turbines: Array, evaluator: Evaluator) -> list[Candidate]:
    """The task that solves a part of the first batch."""
    return [
        Candidate(turbines=one, cost_and_risk=figures, curvature=_NOTHING_LEARNED, evaluations=1)
        for one, figures in zip(turbines.T, evaluator.landscape().cost_and_risk(turbines).T, strict=True)
    ]


def _search(goal: Goal, start: Array, curvature: Array, seed: int, evaluator: Evaluator) -> list[Candidate]:
    """The task that searches for one goal."""
    return [Search(evaluator.landscape(), goal, curvature, seed).run(start)]


def _search_for_an_end(figure: int, start: Array, seed: int, evaluator: Evaluator) -> list[Candidate]:
    """Minimise the cost alone, or the risk alone."""
    space, landscape = evaluator.space, evaluator.landscape()
    slopes = landscape.slopes(start)
    here = slopes.cost_and_risk
    # The frontier's range is not known yet. What a move of a quarter of the start's own size would change
    # stands in, so that a generous bound does not blur it. The last terms keep it above 0.
    reach = np.minimum(space.most, max(start.max(), 3 * small_count(space)))
    scale = np.abs(slopes.weights @ slopes.gradients) @ reach / 4 + 1e-6 * np.abs(here) + 1e-12
    goal = Goal(np.where(np.arange(2) == figure, here, np.inf), scale, max(reach.max(), 1))
    return [Search(landscape, goal, _NOTHING_LEARNED, seed).run(start)]


class Curve:
    """Searches go in rounds, and use only what earlier rounds found. So workers change nothing, and a run
    resumes by going through its rounds again with the answers that it saved.
    """

    def __init__(self, space: PortfolioSpace, workers: Workers, state: RunState, progress: Progress) -> None:
        self._space, self._workers, self._state, self._progress = space, workers, state, progress
        self._found: list[Candidate] = []
        self._front: list[Candidate] = []
        """The efficient ones of those, by rising cost."""
        self._tasks_done = self._planned = 0

    def trace(self) -> tuple[Array, Optimisation]:
        """Whole turbines as (clusters, portfolios) from the cheapest to the safest, and the work it took."""
        batch = first_batch(self._space)
        parts = np.array_split(batch, math.ceil(batch.shape[1] / _SURVEYED_IN_A_TASK), axis=1)
        starts = min(_STARTS, batch.shape[1])
        self._planned = len(parts) + 2 * starts + self._space.settings.points
        self._run([partial(_survey, part) for part in parts])
        surveyed, figures = list(self._found), _figures(self._found)
        ends = [(f, p) for f in (_COST, _RISK) for p in best_starts(self._space, batch, figures[f], starts)]
        self._run([partial(_search_for_an_end, f, batch[:, p], seed) for seed, (f, p) in enumerate(ends)])

        goals = self._goals()
        for _ in range(_MOST_PASSES):
            for places in _rounds(len(goals)):
                self._run([self._task(goals, *place) for place in places])
            # A search between the ends may have found a better end, and then all targets move.
            before, goals = goals, self._goals()
            if not goals or np.allclose(goals[0].scale, before[0].scale, rtol=_ENDS_MOVED, atol=0):
                break
        # A portfolio of the first batch that no search has beaten lies in a basin that none has entered.
        unsearched = [n for n, goal in enumerate(goals) if any(self._best(goal) is c for c in surveyed)]
        self._run([self._task(goals, place, place, place) for place in unsearched])
        self._progress(self._planned, self._planned)

        best = _distinct([self._best(goal) for goal in goals] or self._front)
        evaluations = sum(int(candidate["evaluations"]) for candidate in self._found)
        work = Optimisation(optimiser="SLSQP", starts=starts, evaluations=evaluations)
        return np.column_stack([candidate["turbines"] for candidate in best]), work

    def _best(self, goal: Goal) -> Candidate:
        """Of all that has been found so far."""
        return self._front[int(np.argmin(goal.excess(_figures(self._front))))]

    def _goals(self) -> list[Goal]:
        """Targets at even steps on the line from the cheapest to the safest. None if those two are one."""
        cheapest, safest = self._front[0], self._front[-1]
        if cheapest is safest:
            return []
        targets = np.linspace(cheapest["cost_and_risk"], safest["cost_and_risk"], self._space.settings.points)
        scale = np.abs(targets[-1] - targets[0])
        # At each end, only one figure counts.
        targets[0, _RISK] = np.inf
        targets[-1, _COST] = np.inf
        turbine_scale = np.abs(safest["turbines"] - cheapest["turbines"]).max()
        return [Goal(target, scale, turbine_scale) for target in targets]

    def _task(self, goals: list[Goal], place: int, left: int, right: int) -> Task:
        """The search for one goal. It starts between the best portfolios so far for two others."""
        first, second = self._best(goals[left]), self._best(goals[right])
        share = (place - left) / max(right - left, 1)
        start = allowed(self._space, (1 - share) * first["turbines"] + share * second["turbines"])
        nearer = first if share <= 0.5 else second
        return partial(_search, goals[place], start, nearer["curvature"], self._tasks_done + place)

    def _run(self, tasks: Sequence[Task]) -> None:
        """Add what these tasks find. Those whose answers the checkpoint holds are not run again."""
        answers, first = self._state.answers, self._tasks_done
        self._report()
        for answer in self._workers(tasks[len(answers) - first :]):
            self._state.add_answer(answer)
            self._report()
        self._tasks_done += len(tasks)
        for answer in answers[first : self._tasks_done]:
            self._found += [
                cast(Candidate, {key: np.asarray(x) for key, x in found.items()}) for found in answer
            ]
        distinct = _distinct(self._found)
        self._front = [distinct[place] for place in efficient(np.arange(len(distinct)), *_figures(distinct))]

    def _report(self) -> None:
        self._progress(min(len(self._state.answers), self._planned - 1), self._planned)


def _figures(candidates: list[Candidate]) -> Array:
    return np.column_stack([candidate["cost_and_risk"] for candidate in candidates])


def _distinct(candidates: list[Candidate]) -> list[Candidate]:
    """A portfolio found twice counts once, though its figures may differ by rounding."""
    return list({candidate["turbines"].tobytes(): candidate for candidate in candidates}.values())


def _rounds(count: int) -> list[list[tuple[int, int, int]]]:
    """(goal, the solved one to its left, and to its right): the ends, the middle, the quarters, and so on."""
    solved = [0, count - 1]
    rounds = [[(end, end, end) for end in solved]] if count else []
    while len(solved) < count:
        rounds.append([((a + b) // 2, a, b) for a, b in pairwise(solved) if b - a > 1])
        solved = sorted(solved + [middle for middle, _, _ in rounds[-1]])
    return rounds
