"""Labels that the report and the static figures share."""

from windfolio.frontier.result import Frontier, FrontierPoint
from windfolio.report.csv_files import cloud_size, is_sampled

RISK_NAMES = {
    "paper": "Risk by the paper's Eq. 18",
    "conditional_variance": "Variance given a shortfall",
    "variance": "Variance of the cost",
    "tail_cost": "Tail cost of one period",
}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def shortened(name: str, most: int = 40) -> str:
    """Cut in the middle, since long names tend to differ at one end."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[-((most - 1) // 2) :]}"


def cost_label(frontier: Frontier) -> str:
    return f"Expected cost over {counted(frontier.periods, 'period')} (k€)"


def risk_label(frontier: Frontier) -> str:
    return f"{RISK_NAMES[frontier.risk_measure]} ({frontier.risk_unit})"


def cloud_label(frontier: Frontier) -> str:
    if is_sampled(frontier):
        return f"Sample of {cloud_size(frontier):,} of {frontier.portfolios:,} portfolios"
    return f"All {frontier.portfolios:,} portfolios" if frontier.portfolios > 1 else "The only portfolio"


def distinct_picks(frontier: Frontier) -> dict[str, FrontierPoint]:
    """Each picked portfolio once, under a label such as `Cheapest and safest`."""
    picks = {}
    for point in frontier.picks.values():
        names = frontier.picks_at(point)
        # Where no point bends the frontier, the knee only repeats an end.
        names = [name for name in names if name != "knee"] or names
        picks[" and ".join(names).capitalize()] = point
    return picks
