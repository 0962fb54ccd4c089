"""What a user should know before trusting a fit's numbers."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from windfolio.arrays import Array
from windfolio.equilibrium.result import Notice
from windfolio.fitting.result import FittedNumber
from windfolio.fitting.uncertainty import groups
from windfolio.fitting.unknowns import Unknown
from windfolio.scenario import Scenario
from windfolio.scenario.problems import listed

_ALIKE = 0.9
# A line's intercept and slope always go together if its points are far from zero. That is no news.
_ALIKE_IN_ONE_CURVE = 0.999
_SHORT_HISTORY_HOURS = 4 * 168


def indistinguishable(unknowns: Sequence[Unknown], correlation: Array) -> list[list[str]]:
    curves = [unknown.path[:3] for unknown in unknowns]
    limits = [[_ALIKE_IN_ONE_CURVE if one == other else _ALIKE for other in curves] for one in curves]
    return [[unknowns[i].key for i in group] for group in groups(np.abs(correlation) > limits)]


def links_in_loops(scenario: Scenario, places: Sequence[int]) -> list[int]:
    """Those of these links that lie on a loop of them: a flow around it changes no market's net export."""
    if not (links := [scenario.links[place] for place in places]):
        return []
    exports = np.array([[(m == k.from_market) - (m == k.to_market) for k in links] for m in scenario.markets])
    seen = np.diag(np.linalg.pinv(exports) @ exports)
    return [place for place, share in zip(places, seen, strict=True) if share < 1 - 1e-9]


def about_fit(
    scenario: Scenario,
    unknowns: Sequence[Unknown],
    numbers: Mapping[str, FittedNumber],
    assumed: Sequence[str],
    alike: Sequence[Sequence[str]],
    hours: int,
) -> Iterator[Notice]:
    at_bound = [unknown for unknown in unknowns if numbers[unknown.key].at_bound]
    links = [int(unknown.path[1]) for unknown in unknowns if unknown.path[0] == "links"]
    for code, keys, message in (
        (
            "slope_at_floor",
            [unknown.key for unknown in at_bound if str(unknown.path[-1]).endswith("slope")],
            "A slope came out at its floor, as the observed price does not rise with the market's own load: "
            "{}. New turbines then barely move that price. Check the series, `must_run` above all.",
        ),
        (
            "number_at_bound",
            [unknown.key for unknown in at_bound if not str(unknown.path[-1]).endswith("slope")],
            "The prices pull a number past what it may be, so it is held at that bound: {}.",
        ),
        (
            "not_determined",
            [key for key, number in numbers.items() if number.standard_error is None],
            "The prices do not determine {}. Other values would fit about as well, so there is no standard "
            "error. Set it from what else you know."
            + " That happens to a link that is hardly ever full, or nearly always full one way."
            * bool(links),
        ),
        (
            "cannot_tell_apart",
            [f"({' and '.join(group)})" for group in alike],
            "The data cannot tell some numbers apart, as a change in one is made up by the others: {}. "
            "Use each group together, and read nothing into its members.",
        ),
        (
            "links_in_a_loop",
            [
                f"{scenario.links[i].from_market}–{scenario.links[i].to_market}"
                for i in links_in_loops(scenario, links)
            ],
            "Prices show only what a market can trade over all its links together, so they cannot tell the "
            "links around a loop apart as well as their sums: {}. These are effective capacities, not "
            "physical ones.",
        ),
        (
            "curve_assumed",
            [key for key in assumed if not key.startswith("links.")],
            "A curve with no observed prices is assumed, not fitted: {}.",
        ),
        (
            "short_history",
            [f"{hours:,} hours"] * (hours < _SHORT_HISTORY_HOURS),
            "{} hold few spells of weather, so the standard errors are likely too small. Give a month or "
            "more.",
        ),
    ):
        if keys:
            yield Notice(code=code, message=message.format(listed(keys)))
