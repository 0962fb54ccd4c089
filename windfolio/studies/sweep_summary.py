"""The main figures of a sweep, in the units that people read."""

from windfolio.report.equilibrium_summary import has_zonal_prices
from windfolio.report.investor import RISK_NAMES
from windfolio.report.text_table import (
    MARKET_QUANTITIES,
    Column,
    Quantity,
    Summary,
    columns_of,
    figures_across,
    money_column,
)
from windfolio.studies.sweep_result import Sweep
from windfolio.studies.variations import value_text
from windfolio.wording import money_scale, risk_k_eur, span

_MOST_ROWS = 45
_MARKET_FIGURES = ("reserve_gw", "real_time_price", "expected_cost", "day_ahead_price")


def row_owner(result: Sweep) -> str:
    return "pick" if result.swept == "frontier" else "market"


def shares_day_ahead_price(result: Sweep) -> bool:
    return not any(point.equilibrium and has_zonal_prices(point.equilibrium) for point in result.points)


def main_columns(result: Sweep) -> dict[str, Column]:
    """Four figures, each with a value for every row of `to_frame`."""
    frame, summaries = result.to_frame(), [point.frontier for point in result.points if point.frontier]
    if not summaries:
        markets = [
            m for point in result.points if point.equilibrium for m in point.equilibrium.markets.values()
        ]
        return {f: columns_of(markets, {f: MARKET_QUANTITIES[f]})[0] for f in _MARKET_FIGURES}

    def plain(name: str) -> dict[str, Column]:
        return {name: Column(MARKET_QUANTITIES[name], frame[name].tolist())}

    def in_money(name: str, label: str, sums_k_eur: list[float]) -> dict[str, Column]:
        return {name: money_column(label, sums_k_eur, money_scale(sums_k_eur, tell_apart=True))}

    columns = {"new_turbines": Column(Quantity("New turbines", "", 0), frame["new_turbines"].tolist())}
    columns |= in_money("expected_cost", "Expected cost", frame["expected_cost"].tolist())
    if all(summary.baseline for summary in summaries):
        columns |= in_money("saving", "Saving", frame["saving"].tolist())
    else:
        columns |= plain("wind_gw")
    # Different measures do not belong on one axis.
    if len({summary.risk_measure for summary in summaries}) > 1:
        return columns | plain("sigma_gw")
    risks = risk_k_eur(frame["risk"], summaries[0].risk_unit).tolist()
    return columns | in_money("risk", RISK_NAMES[summaries[0].risk_measure], risks)


def sweep_note(result: Sweep) -> str:
    summaries = [point.frontier for point in result.points if point.frontier]
    spans = {summary.periods for summary in summaries}
    sentences = [f"Sums cover {span(hours)}." for hours in spans if hours and len(spans) == 1]
    if any(summary.optimisation for summary in summaries):
        sentences.append("Optimality is local: a better portfolio may exist.")
    return " ".join(sentences)


def sweep_summary(result: Sweep) -> Summary:
    owner = row_owner(result)
    names = [[*map(value_text, p.values.values()), row[owner]] for p in result.points for row in p.rows()]
    title = f"Sweep of the {result.swept} of {result.scenario}, over {len(result.points):,} points"
    headings, columns = [*result.keys, owner.capitalize()], list(main_columns(result).values())
    return [figures_across(title, headings, names, columns, sweep_note(result)).cut(_MOST_ROWS)]
