"""An equilibrium, or several side by side, in a page of text."""

from collections import defaultdict

import numpy as np

from windfolio.equilibrium.compare import Comparison
from windfolio.equilibrium.result import Equilibrium, WindValue
from windfolio.report.text_table import (
    CONGESTION_QUANTITIES,
    DAY_AHEAD_PRICE,
    FLOW_QUANTITIES,
    MARKET_QUANTITIES,
    WIND_QUANTITIES,
    Column,
    Quantity,
    Summary,
    TextTable,
    columns_of,
    figures_across,
    figures_down,
    findings_text,
    market_columns,
)
from windfolio.wording import counted, listed, money, span

MAIN_MARKET_FIGURES = (
    "reserve_gw",
    "shortfall_probability",
    "day_ahead_price",
    "real_time_price",
    "real_time_net_export_gw",
    "expected_cost",
)
_MOST_MARKET_COLUMNS = 6
_MOST_NAMES = 3
_SIDE_BY_SIDE = ("reserve_gw", "real_time_net_export_gw", "real_time_price", "expected_cost")
_FINDINGS = {"local": "at this point only"}


def equilibrium_summary(result: Equilibrium) -> Summary:
    title = f"Equilibrium of {result.scenario}, model {result.model}"
    summary: Summary = [f"{title}\n{price_sentence(result)}"]
    names = list(result.markets)
    for start in range(0, len(names), _MOST_MARKET_COLUMNS):
        some = names[start : start + _MOST_MARKET_COLUMNS]
        columns = market_columns(
            {name: result.markets[name] for name in some}, MARKET_QUANTITIES, _neighbours(result)
        )
        summary.append(figures_down("Markets, continued" if start else "Markets", some, columns))
    tables = (make(result) for make in (trades_table, congestion_table, wind_value_table, variables_table))
    summary += [table.cut() for table in tables if table]
    unproved = "".join(f"\n  Not proved: {claim}" for claim in result.certificate.not_proved)
    summary.append(findings_text("Certificate", equilibrium_certificate(result)) + unproved)
    starts = starts_table(result)
    return [*summary, starts] if starts else summary


def _neighbours(result: Equilibrium) -> list[str]:
    return [name for name, market in result.markets.items() if market.neighbour]


def has_zonal_prices(result: Equilibrium) -> bool:
    return len({market.day_ahead_price for market in result.markets.values()}) > 1


def price_sentence(result: Equilibrium) -> str:
    weighted = ", weighted by demand" if has_zonal_prices(result) else ""
    price = f"Day-ahead price: {result.day_ahead_price:,.2f} €/MWh{weighted}."
    if _neighbours(result):
        price += f" Neighbours, whose prices are given, stay out of it: {listed(_neighbours(result))}."
    if result.hours:
        return f"{price} Figures are means over {span(result.hours)}."
    if result.series:
        periods = counted(len(result.series.day_ahead_price), "period")
        return f"{price} Figures are means over {periods} of one hour, and real-time ones are expectations."
    return f"{price} Figures are for one hour, and real-time ones are expectations."


def hours_sentence(result: Equilibrium) -> str:
    if "time" not in result.by_hour:
        return (
            f"The {result.hours:,} hours are drawn from the scenario's Gaussian errors. They have no dates, "
            "and all have the same forecasts."
        )
    first, last = np.datetime_as_string(result.by_hour["time"][[0, -1]], "D")
    return f"The history has {result.hours:,} hours, from {first} to {last}."


def markets_table(result: Equilibrium, main: bool) -> TextTable:
    """A row for each market, with the main figures or else with the others."""
    quantities = {f: one for f, one in MARKET_QUANTITIES.items() if (f in MAIN_MARKET_FIGURES) == main}
    columns = market_columns(result.markets, quantities, _neighbours(result))
    title = "Markets" if main else "Forecasts, purchases and generation"
    return figures_across(title, ["Market"], [[name] for name in result.markets], columns)


def trades_table(result: Equilibrium) -> TextTable | None:
    ends = [[trade.from_market, trade.to_market] for trade in result.trades]
    quantities, note = dict(FLOW_QUANTITIES), "A negative flow runs the other way."
    if all(trade.reverse_capacity_gw in (None, trade.capacity_gw) for trade in result.trades):
        del quantities["reverse_capacity_gw"]
    if any(name.startswith("capacity_gw[") for name in result.by_hour):
        note += " A capacity that changes by the hour is given as its mean."
    columns = columns_of(result.trades, quantities)
    return figures_across("Trades", ["From", "To"], ends, columns, note) if ends else None


def congestion_table(result: Equilibrium) -> TextTable | None:
    ends = [[trade.from_market, trade.to_market] for trade in result.trades]
    full = "A link is full when it is at its limit in either direction, and a limit of 0 counts. "
    note = full if result.hours else ""
    note += "A rent is what a stage's flow is worth where it arrives, less where it is sent."
    columns = columns_of(result.trades, CONGESTION_QUANTITIES)
    return figures_across("Congestion", ["From", "To"], ends, columns, note) if ends else None


def wind_value_table(result: Equilibrium) -> TextTable | None:
    names: list[list[str]] = []
    fleets: list[WindValue] = []
    for name, market in result.markets.items():
        for cluster, fleet in [("all installed", market), *(market.clusters or {}).items()]:
            if fleet.wind_capture_price is not None:
                names.append([name, cluster])
                fleets.append(fleet)
    note = (
        "The capture price is the day-ahead price weighted by output, and the value factor is that over the "
        "plain mean. Errors cost what selling the forecast earns less than a perfect forecast would."
    )
    columns = columns_of(fleets, WIND_QUANTITIES)
    return figures_across("What wind earns", ["Market", "Wind"], names, columns, note) if fleets else None


def variables_table(result: Equilibrium) -> TextTable | None:
    rows = [[name, f"{value:z.6g}"] for name, value in result.variables.items()]
    return TextTable("The model's own variables", ["Name", "Value"], rows) if rows else None


def starts_table(result: Equilibrium) -> TextTable | None:
    if (listing := result.multi_start) is None:
        return None
    title = f"Distinct equilibria from {listing.starts} starts ({listing.unsolved_starts} led to none)"
    return _side_by_side(title, {f"No. {n}": found for n, found in enumerate(listing.equilibria, 1)})


def equilibrium_certificate(result: Equilibrium) -> dict[str, str]:
    certificate = result.certificate
    restarts = f", after {counted(certificate.restarts, 'restart')}" if certificate.restarts else ""
    findings = {
        "Solved by": result.engine,
        "Residual": f"{certificate.residual:.1e}",
        "Largest gain by deviating alone": f"{certificate.largest_deviation_gain:.1e} k€{restarts}",
        "Convex costs (Prop. 4)": certificate.convexity,
        "Uniqueness": certificate.uniqueness,
    }
    if not result.hours:
        findings["By diagonal dominance (Prop. 5 and 8)"] = certificate.diagonal_dominance
        findings["By the P-matrix form"] = certificate.p_matrix
    for label, names in (
        ("Proved unique", certificate.unique_variables if certificate.unproved_variables else None),
        ("Not proved unique", certificate.unproved_variables),
        ("Held fixed when a player deviates", certificate.held_variables),
    ):
        if names:
            more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
            findings[label] = ", ".join(names[:_MOST_NAMES]) + more
    if (gain := certificate.largest_gain_with_reaction) is not None:
        whose = (
            f", for {certificate.player_gaining_with_reaction}"
            if certificate.player_gaining_with_reaction
            else ""
        )
        findings["Largest gain once those react"] = f"{money(gain)} an hour{whose}"
    if result.regime_probability is not None:
        findings["Probability of the anticipated trade regime"] = f"{result.regime_probability:.2f}"
    return {label: _FINDINGS.get(text, text) for label, text in findings.items()}


def _side_by_side(title: str, equilibria: dict[str, Equilibrium]) -> TextTable:
    found = list(equilibria.values())
    columns = [Column(DAY_AHEAD_PRICE, [one.day_ahead_price for one in found])]
    for field in ("day_ahead_price", *_SIDE_BY_SIDE) if any(map(has_zonal_prices, found)) else _SIDE_BY_SIDE:
        label, unit, decimals = MARKET_QUANTITIES[field]
        for name in found[0].markets:
            quantity = Quantity(f"{label}, {name}", unit, decimals)
            columns += columns_of([one.markets[name] for one in found], {field: quantity})
    table = figures_down(title, list(equilibria), columns)
    table.rows.append(["Uniqueness", "", *(one.certificate.uniqueness for one in found)])
    return table


def _short(value: float | None, style: str) -> str:
    return "–" if value is None else format(value, style)


def comparison_summary(comparison: Comparison) -> Summary:
    solved = {one.name: one.equilibrium for one in comparison.attempts if one.equilibrium}
    of_solvers = comparison.compared == "solvers"
    header = ["Solver" if of_solvers else "Design", "Status", "What ran", "Residual", "Time (s)"]
    rows = [
        [
            one.name,
            one.status,
            one.equilibrium.engine if one.equilibrium else "-",
            _short(one.residual, ".1e"),
            _short(one.seconds, ".2f"),
            _short(one.largest_difference_gw, ".1e"),
        ]
        for one in comparison.attempts
    ]
    names_by_failure = defaultdict(list)
    for one in comparison.attempts:
        if one.message:
            names_by_failure[f"{one.status}: {one.message}"].append(one.name)
    failures = [f"{', '.join(names)}: {failure}" for failure, names in names_by_failure.items()]
    if of_solvers:
        verdict = "They disagree." if comparison.warnings else "They agree." if len(solved) > 1 else ""
        note = f"Differences are from {next(iter(solved))}. {verdict}"
        title, header = f"Solvers on {comparison.scenario}", [*header, "Largest difference (GW)"]
        summary: Summary = [TextTable(title, header, rows, 3, note)]
    else:
        codes = {name: ", ".join(w.code for w in one.warnings) or "none" for name, one in solved.items()}
        summary = [
            _side_by_side(f"Market designs on {comparison.scenario}", solved),
            TextTable("What ran", header, [row[: len(header)] for row in rows], 3),
            "\n".join(f"{name}: warnings: {found}" for name, found in codes.items()),
        ]
    return summary + (["\n".join(failures)] if failures else [])
