"""A frontier's tables, and its page of text for the terminal or a notebook."""

from typing import NamedTuple

import numpy as np

from windfolio.arrays import spread
from windfolio.frontier.result import Frontier
from windfolio.report.advice import Advice, future_name, margin, price_earned
from windfolio.report.investor import InvestorTerms, builds
from windfolio.report.text_table import (
    MOST_ROWS,
    Column,
    Quantity,
    Summary,
    TextTable,
    columns_of,
    figures_across,
    figures_down,
    findings_text,
    money_column,
    some_of,
)
from windfolio.wording import counted, listed, money_scale, number

_LEFT_TO_THE_MARKETS = ("wind_gw", "sigma_gw", "reserve_gw")
_MOST_HEADER_CHARACTERS = 50
_MOST_CLUSTER_COLUMNS = 12
_MOST_LEVELS = 5
_MOST_FUTURES = 24
_CLUSTER_QUANTITIES = {
    "capacity_factor": Quantity("Capacity factor", "%", 1),
    "capture_price": Quantity("Capture price", "€/MWh", 1),
    "imbalance_cost": Quantity("Imbalance cost", "€/MWh", 2),
}


def frontier_summary(frontier: Frontier) -> Summary:
    """For the terminal. The answer comes last, where it stays in view."""
    advice = Advice(frontier)
    terms = advice.terms
    parts: list[str | TextTable | None] = [
        _title(terms),
        _efficient_table(terms),
        concentration_table(frontier, only_applied=True),
        findings_text("Certificate", frontier_certificate(frontier)),
        *_grounds(advice),
        advice.key_table(),
        advice.limits(),
    ]
    return [part for part in parts if part]


def decision_summary(frontier: Frontier) -> Summary:
    """For a notebook, which is read from the top."""
    advice = Advice(frontier)
    parts: Summary = [advice.key_table(), advice.limits(), _title(advice.terms), *_grounds(advice)]
    return [part for part in parts if part]


def _title(terms: InvestorTerms) -> str:
    frontier = terms.frontier
    title = f"Frontier of {listed(terms.markets)} in {frontier.scenario}, model {frontier.model}"
    return f"{title}\n{terms.method()}"


def _grounds(advice: Advice) -> list[TextTable]:
    tables = [
        picks_table(advice.terms),
        one_more_turbine(advice.terms),
        clusters_table(advice),
        futures_table(advice),
        axes_table(advice),
    ]
    return [table.cut(2 * MOST_ROWS) for table in tables if table]


def picks_table(terms: InvestorTerms) -> TextTable:
    points = list(terms.compared.values())
    columns = [column for name, column in terms.columns(points).items() if name not in _LEFT_TO_THE_MARKETS]
    for name in terms.clusters:
        sizes = [(terms.capacities_mw(point) or point.turbines)[name] for point in points]
        if any(sizes):
            quantity = Quantity(f"In {terms.site_name(name)}", "MW" if terms.ratings_mw else "turbines", 0)
            columns.append(Column(quantity, sizes))
    return figures_down(
        f"What to build in {listed(terms.markets)}", list(terms.compared), columns, terms.definitions()
    )


def one_more_turbine(terms: InvestorTerms) -> TextTable | None:
    """For each pick and cluster, the change in the cost, or in the profit, and in the risk."""
    money_name, money_sign = ("profit", -1) if terms.by_profit else ("cost", 1)
    risk_name, risk_sign = ("bad case", -1) if terms.risk_is_profit else ("risk", 1)
    changes = {}
    for label, point in terms.picks.items():
        if point.one_more_turbine:
            effects = [point.one_more_turbine[name] for name in terms.clusters]
            risks = terms.risk_in_money([point.risk + effect.risk for effect in effects])
            changes[label, money_name] = (
                money_sign * terms.to_span * np.array([x.expected_cost for x in effects])
            )
            changes[label, risk_name] = risk_sign * (risks - terms.risk(point))
    columns = []
    for (label, name), sums in changes.items():
        scale = money_scale(np.concatenate([alike for (_, other), alike in changes.items() if other == name]))
        columns.append(money_column(f"{label}:\n{name}", sums, scale, signed=True))
    note = "Each change counts the turbine's own cost and the markets' reaction, and ignores the limits."
    title, names = (
        f"What one more turbine would do {terms.when.replace('a year', 'in a year')}",
        [[name] for name in terms.clusters],
    )
    return figures_across(title, ["Cluster"], names, columns, note) if columns else None


def clusters_table(advice: Advice) -> TextTable | None:
    """Every cluster, also those in which no efficient portfolio builds."""
    frontier, terms = advice.frontier, advice.terms
    if not frontier.clusters:
        return None
    clusters = list(frontier.clusters.values())
    sizes = terms.capacities_mw(advice.point) or advice.point.turbines
    built = Quantity("To build", "MW" if terms.ratings_mw else "turbines", 0)
    columns = [Column(built, [sizes[name] for name in frontier.clusters])]
    columns += columns_of(clusters, _CLUSTER_QUANTITIES)
    columns.append(Column(Quantity("Price earned", "€/MWh", 1), list(map(price_earned, clusters))))
    columns.append(Column(Quantity("LCOE", "€/MWh", 1), [one.lcoe for one in clusters]))
    columns.append(Column(Quantity("Margin", "€/MWh", 1), [margin(one) for one in clusters], True))
    contract = ", with the contract," if any(one.contract_premium for one in clusters) else ""
    note = (
        "For a first new turbine, at the prices that hold with nothing built. The capture price is the "
        f"day-ahead price weighted by output. The price earned is that{contract} less the imbalance cost, "
        "and the margin is the price earned less the LCOE."
    )
    if not terms.is_developer:
        note += " It leaves out that turbines also lower the price of what the investor buys."
    names = [[name, one.market] for name, one in frontier.clusters.items()]
    return figures_across("Every cluster", ["Cluster", "Market"], names, columns, note)


class Bar(NamedTuple):
    """A row of a chart of profits, whose bar runs between two of them, in k€."""

    name: str
    detail: str
    start: float
    end: float
    text: str


def _has_futures(advice: Advice) -> bool:
    return bool(advice.frontier.futures and advice.terms.by_profit and builds(advice.point))


def _shown_futures(advice: Advice) -> list[int]:
    """From the recommended portfolio's worst future to its best: all, or else an even spread."""
    order = np.argsort(advice.terms.gain_by_future(advice.point), kind="stable")
    return order[spread(len(order), _MOST_FUTURES)].tolist()


def future_bars(advice: Advice) -> list[Bar]:
    if not _has_futures(advice):
        return []
    futures, gains = advice.frontier.futures or [], advice.terms.gain_by_future(advice.point)
    bars = []
    for place in _shown_futures(advice):
        name, chance = future_name(futures[place].choices), number(100 * futures[place].probability, digits=3)
        bars.append(Bar(name, f"{chance}%", 0.0, gains[place], advice.terms.gain_scale.text(gains[place])))
    return bars


def futures_table(advice: Advice) -> TextTable | None:
    if not _has_futures(advice):
        return None
    terms, futures, shown = advice.terms, advice.frontier.futures or [], _shown_futures(advice)
    columns = columns_of(
        [futures[place] for place in shown], {"probability": Quantity("Probability", "%", 1)}
    )
    columns += [
        money_column(label, terms.gain_by_future(point)[shown], terms.gain_scale)
        for label, point in terms.picks.items()
        if builds(point)
    ]
    title = f"Profit {terms.when}, by future{some_of(len(shown), len(futures))}"
    return figures_across(
        title, ["Future"], [[future_name(futures[place].choices)] for place in shown], columns
    )


def axis_bars(advice: Advice) -> list[Bar]:
    """Each axis, from the mean profit under its worst choice to that under its best. The widest is first."""
    if not _has_futures(advice):
        return []
    futures, gains = advice.frontier.futures or [], advice.terms.gain_by_future(advice.point)
    probabilities, scale, bars = advice.terms.probabilities, advice.terms.gain_scale, []
    for axis in futures[0].choices:
        choices = np.array([future.choices[axis] for future in futures])
        means = {
            str(choice): float(np.average(gains[choices == choice], weights=probabilities[choices == choice]))
            for choice in np.unique(choices[probabilities > 0])
        }
        worst, best = min(means, key=means.__getitem__), max(means, key=means.__getitem__)
        detail = f"from {scale.text(means[worst])} ({worst}) to {scale.text(means[best])} ({best})"
        bars.append(Bar(axis, detail, means[worst], means[best], scale.text(means[best] - means[worst])))
    return sorted(bars, key=lambda bar: bar.start - bar.end)


def axes_table(advice: Advice) -> TextTable | None:
    rows = [[bar.name, bar.detail, bar.text] for bar in axis_bars(advice)]
    title = f"What moves the profit of the {advice.terms.label_of(advice.point).lower()} pick most"
    return TextTable(title, ["Axis", "Mean profit, by choice", "Swing"], rows, 2) if rows else None


def _efficient_table(terms: InvestorTerms) -> TextTable:
    frontier, clusters = terms.frontier, terms.clusters
    places = set(spread(len(frontier.frontier), MOST_ROWS))
    shown = [point for at, point in enumerate(frontier.frontier) if at in places or frontier.picks_at(point)]
    figures, headings, note = terms.columns(shown), clusters, ""
    if len(clusters) > _MOST_CLUSTER_COLUMNS:
        columns = [figures["turbines"]]
    else:
        if sum(map(len, clusters)) > _MOST_HEADER_CHARACTERS:
            headings = [f"#{place}" for place in range(1, len(clusters) + 1)]
            key = [f"{heading} {name}" for heading, name in zip(headings, clusters, strict=True)]
            note = "\n".join(", ".join(key[start : start + 4]) for start in range(0, len(key), 4))
        columns = [
            Column(Quantity(heading, "", 0), [point.turbines[name] for point in shown])
            for heading, name in zip(headings, clusters, strict=True)
        ]
    # With a baseline the gain says all that the cost does, in fewer digits.
    columns += [figures.get("gain") or figures["cost"], figures["risk"]]
    columns += [figures[name] for name in ("risk_error", "p90", "npv", "irr") if name in figures]
    title = "New turbines of the efficient portfolios"
    title += some_of(len(shown), len(frontier.frontier))
    return figures_across(title, ["Pick"], [[terms.label_of(p).lower()] for p in shown], columns, note)


def concentration_table(frontier: Frontier, only_applied: bool = False) -> TextTable | None:
    rows = []
    for name, curve in frontier.concentration.items():
        if curve.applied or not only_applied:
            levels = [level for level in curve.levels if level.concentration is not None]
            used = [f"{x.turbines}: {x.concentration:.3g}{' (clipped)' if x.clipped else ''}" for x in levels]
            if len(used) > _MOST_LEVELS:
                used = [*used[:_MOST_LEVELS], "..."]
            reach = f"{curve.fewest_turbines:,.0f} to {curve.most_turbines:,.0f}" if curve.curve else "none"
            rows.append([name, "optimal" if curve.applied else "fixed", reach, ", ".join(used)])
    header = ["Cluster", "θ is", "Turbines for an unclipped θ", "Turbines: θ used"]
    return TextTable("Concentration θ (Theorem 9)", header, rows, text_columns=4) if rows else None


def frontier_certificate(frontier: Frontier) -> dict[str, str]:
    certificate = frontier.certificate
    findings = {
        "Solved by": frontier.engine,
        "Best responses": f"{certificate.proved_convex:,} by convexity, {certificate.searched:,} by search",
        "Restarted from a better response": counted(certificate.restarted, "portfolio"),
        "Residual on a spread of the frontier": f"{certificate.residual:.1e}",
    }
    found, check = frontier.optimisation, frontier.cross_check
    if found:
        findings["Optimised by"] = f"{found.optimiser}, from {counted(found.starts, 'start')}"
        findings["Optimality"] = "local, not proved global"
    if check:
        parts = [counted(check.portfolios, "efficient portfolio")]
        if frontier.futures:
            parts.append("each in one future")
        if check.hours and check.hours != frontier.hours:
            parts.append(f"on {counted(check.hours, 'hour')}")
        findings["Solved again"] = f"{', '.join(parts)}, by {check.engine}"
        findings["Largest difference"] = (
            f"{check.largest_reserve_difference_gw:.1e} GW in reserve; relative, "
            f"{check.largest_relative_cost_difference:.1e} in cost and "
            f"{check.largest_relative_risk_difference:.1e} in risk"
        )
    else:
        findings["Solved again"] = "no second solver confirms this frontier"
    return findings
