"""A frontier in a page of text."""

from windfolio.arrays import spread
from windfolio.frontier.result import Frontier
from windfolio.report.investor import InvestorTerms
from windfolio.report.text_table import (
    MOST_ROWS,
    Column,
    Quantity,
    Summary,
    TextTable,
    figures_across,
    figures_down,
    findings_text,
    some_of,
)
from windfolio.wording import counted

MAIN_FIGURES = ("turbines", "capacity", "cost", "investment", "saving", "risk", "risk_change", "risk_error")
_MOST_HEADER_CHARACTERS = 50
_MOST_CLUSTER_COLUMNS = 12
_MOST_LEVELS = 5


def frontier_summary(frontier: Frontier) -> Summary:
    terms = InvestorTerms(frontier)
    title = f"Frontier of {frontier.market} in {frontier.scenario}, model {frontier.model}"
    tables = [_efficient_table(terms), concentration_table(frontier, only_applied=True)]
    decision = [picks_table(terms), terms.one_more_turbine()]
    return [
        f"{title}\n{terms.method()}",
        *(table for table in tables if table),
        findings_text("Certificate", frontier_certificate(frontier)),
        # The answer comes last, where a terminal leaves it in view.
        *(table.cut(len(MAIN_FIGURES) + MOST_ROWS) for table in decision if table),
        terms.answer(),
    ]


def decision_summary(frontier: Frontier) -> Summary:
    """The answer and the picks alone, for a notebook."""
    terms = InvestorTerms(frontier)
    title = f"Frontier of {frontier.market} in {frontier.scenario}, model {frontier.model}"
    tables = [table.cut() for table in (picks_table(terms), terms.one_more_turbine()) if table]
    return [f"{title}\n{terms.method()}\n{terms.answer()}", *tables]


def picks_table(terms: InvestorTerms) -> TextTable:
    points = list(terms.compared.values())
    columns = [column for name, column in terms.columns(points).items() if name in MAIN_FIGURES]
    columns += [
        Column(Quantity(f"In {name}", "turbines", 0), counts)
        for name in terms.clusters
        if any(counts := [point.turbines[name] for point in points])
    ]
    title = f"What to build in {terms.frontier.market}"
    return figures_down(title, list(terms.compared), columns, terms.definitions())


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
    # With a baseline the saving says all that the cost does, in fewer digits.
    columns += [figures.get("saving") or figures["cost"], figures["risk"]]
    columns += [figures["risk_error"]] if "risk_error" in figures else []
    title = f"New turbines of the efficient portfolios, over {terms.span}"
    title += some_of(len(shown), len(frontier.frontier))
    return figures_across(title, ["Pick"], [[", ".join(frontier.picks_at(p))] for p in shown], columns, note)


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
    if found := frontier.optimisation:
        findings["Optimised by"] = f"{found.optimiser}, from {counted(found.starts, 'start')}"
        findings["Optimality"] = "local, not proved global"
    if check := frontier.cross_check:
        findings["Solved again"] = f"{counted(check.portfolios, 'efficient portfolio')}, by {check.engine}"
        findings["Largest difference"] = (
            f"{check.largest_reserve_difference_gw:.1e} GW in reserve; relative, "
            f"{check.largest_relative_cost_difference:.1e} in cost and "
            f"{check.largest_relative_risk_difference:.1e} in risk"
        )
    else:
        findings["Solved again"] = "no second solver confirms this frontier"
    return findings
