"""Results as tables in the terminal."""

from collections.abc import Mapping, Sequence

from windfolio.cli.terminal import print_line, print_table
from windfolio.equilibrium.compare import Comparison
from windfolio.equilibrium.result import Equilibrium, Record
from windfolio.equilibrium.reuse import spread
from windfolio.frontier.result import Frontier
from windfolio.report.wording import MARKET_QUANTITIES, TRADE_QUANTITIES, Quantity, counted

_MOST_ROWS = 30
_MOST_MARKET_COLUMNS = 6
_MOST_HEADER_CHARACTERS = 50
_SIDE_BY_SIDE = ("reserve_gw", "real_time_net_export_gw", "real_time_price", "expected_cost")


def _cell(value: float | None, style: str) -> str:
    return "-" if value is None else format(value, "z" + style)


def _lines(records: Sequence[Record], quantities: Mapping[str, Quantity]) -> list[list[str]]:
    """Label, unit and a cell for each record, for the figures that some record has."""
    lines = []
    for field, (label, unit, decimals) in quantities.items():
        values = [getattr(record, field) for record in records]
        # A rare shortfall must not show as a probability of zero.
        style = ".4g" if field == "shortfall_probability" else f",.{decimals}f"
        if any(value is not None for value in values):
            lines.append([label, unit, *(_cell(value, style) for value in values)])
    return lines


def print_equilibrium(result: Equilibrium) -> None:
    span = f"means over {len(result.series.day_ahead_price):,} periods" if result.series else "one period"
    print_line(f"\nEquilibrium of {result.scenario}, model {result.model}, by {result.engine}")
    print_line(f"Day-ahead price: {result.day_ahead_price:,.2f} €/MWh")
    names, title = list(result.markets), f"Markets ({span}; real-time figures are expectations)"
    for start in range(0, len(names), _MOST_MARKET_COLUMNS):
        some = names[start : start + _MOST_MARKET_COLUMNS]
        print_table(
            title, ["", "Unit", *some], _lines([result.markets[n] for n in some], MARKET_QUANTITIES), left=2
        )
        title = "Markets, continued"
    if result.trades:
        shown = result.trades[:_MOST_ROWS]
        columns = _lines(shown, TRADE_QUANTITIES)
        header = ["From", "To", *(f"{label} ({unit})" for label, unit, *_ in columns)]
        rows = [[t.from_market, t.to_market, *(c[2 + row] for c in columns)] for row, t in enumerate(shown)]
        print_table("Trades" + _of(len(shown), len(result.trades)), header, rows, left=2)
    if result.variables:
        rows = [[name, f"{value:z.6g}"] for name, value in list(result.variables.items())[:_MOST_ROWS]]
        print_table(
            "The model's own variables" + _of(len(rows), len(result.variables)), ["Name", "Value"], rows
        )
    _print_certificate(result)
    if (listing := result.multi_start) is not None:
        title = f"Distinct equilibria from {listing.starts} starts ({listing.unsolved_starts} led to none)"
        _print_side_by_side(title, {f"No. {n}": found for n, found in enumerate(listing.equilibria, 1)})


def _of(shown: int, total: int) -> str:
    return f" ({shown} of {total:,}; the results files have all)" if shown < total else ""


def _print_certificate(result: Equilibrium) -> None:
    certificate = result.certificate
    words = {"proved": "proved", "local": "at this point only", "not proved": "not proved"}
    restarts = f", after {certificate.restarts} restart(s)" if certificate.restarts else ""
    print_line("\nCertificate")
    print_line(f"  Residual: {certificate.residual:.1e}")
    print_line(f"  Largest gain by deviating alone: {certificate.largest_deviation_gain:.1e} k€{restarts}")
    print_line(f"  Convex costs (Prop. 4): {words[certificate.convexity]}")
    print_line(f"  Uniqueness: {certificate.uniqueness}")
    print_line(f"    by diagonal dominance (Prop. 5 and 8): {words[certificate.diagonal_dominance]}")
    print_line(f"    by the P-matrix form: {words[certificate.p_matrix]}")
    if result.regime_probability is not None:
        print_line(f"  The anticipated trade regime holds with probability {result.regime_probability:.2f}")


def print_frontier(result: Frontier) -> None:
    points, unit, span = result.frontier, result.risk_unit, counted(result.periods, "period")
    within = (
        f" within the limits, of {result.combinations:,}" if result.portfolios < result.combinations else ""
    )
    print_line(
        f"\nFrontier of {result.market} in {result.scenario}, model {result.model}, by {result.engine}"
    )
    print_line(f"{counted(result.portfolios, 'portfolio')}{within}; {len(points):,} efficient; {span}")
    places = set(spread(len(points), _MOST_ROWS))
    shown = [point for place, point in enumerate(points) if place in places or result.picks_at(point)]
    sampled = result.estimator != "closed_form"
    clusters = list(points[0].turbines)
    numbered = sum(map(len, clusters)) > _MOST_HEADER_CHARACTERS
    headings = [f"#{number}" for number in range(1, len(clusters) + 1)] if numbered else clusters
    header = ["Pick", *headings, "Cost (k€)", f"Risk ({unit})", *(["Std. error"] * sampled)]
    rows = [
        [
            ", ".join(result.picks_at(point)),
            *map(str, point.turbines.values()),
            f"{point.expected_cost:,.0f}"
            if abs(point.expected_cost) >= 1e4
            else f"{point.expected_cost:.6g}",
            f"{point.risk:.6g}",
            *([_cell(point.risk_standard_error, ".2g")] * sampled),
        ]
        for point in shown
    ]
    print_table(
        f"New turbines, expected cost and `{result.risk_measure}` risk{_of(len(shown), len(points))}",
        header,
        rows,
    )
    if numbered:
        print_line(", ".join(f"{heading} {name}" for heading, name in zip(headings, clusters, strict=True)))
    _print_concentration(result)
    certificate = result.certificate
    print_line(
        f"\nEvery equilibrium is a best response: {certificate.proved_convex:,} by convexity, "
        f"{certificate.searched:,} by search. Residual on the frontier: {certificate.residual:.1e}"
    )
    if (check := result.cross_check) is not None:
        print_line(
            f"{counted(check.portfolios, 'efficient portfolio')} solved again by {check.engine}\n"
            "  Largest difference: "
            f"{check.largest_reserve_difference_gw:.1e} GW in reserve; relative, "
            f"{check.largest_relative_cost_difference:.1e} in cost and "
            f"{check.largest_relative_risk_difference:.1e} in risk"
        )


def _print_concentration(result: Frontier) -> None:
    rows = []
    for name, curve in result.concentration.items():
        if curve.applied:
            levels = [level for level in curve.levels if level.concentration is not None]
            used = [
                f"{x.turbines}: {x.concentration:.3g}" + " (clipped)" * bool(x.clipped) for x in levels[:5]
            ]
            span = f"{curve.fewest_turbines:,.0f} to {curve.most_turbines:,.0f}" if curve.curve else "none"
            rows.append([name, span, ", ".join(used) + ", ..." * (len(levels) > len(used))])
    if rows:
        header = ["Cluster", "Turbines for an unclipped θ", "Turbines: θ used"]
        print_table("Optimal concentration θ (Theorem 9)", header, rows, left=3)


def _print_side_by_side(title: str, equilibria: dict[str, Equilibrium]) -> None:
    found = list(equilibria.values())
    rows = [["Day-ahead price", "€/MWh", *(f"{one.day_ahead_price:,.2f}" for one in found)]]
    for field in _SIDE_BY_SIDE:
        for name in found[0].markets:
            lines = _lines([one.markets[name] for one in found], {field: MARKET_QUANTITIES[field]})
            rows += [[f"{label}, {name}", *cells] for label, *cells in lines]
    rows.append(["Uniqueness", "", *(one.certificate.uniqueness for one in found)])
    print_table(title, ["", "Unit", *equilibria], rows, left=2)


def print_comparison(comparison: Comparison) -> None:
    solved = {one.name: one.equilibrium for one in comparison.attempts if one.equilibrium}
    if comparison.compared == "models":
        _print_side_by_side(f"Market designs on {comparison.scenario}", solved)
        print_line()
        for name, found in solved.items():
            print_line(f"{name}: warnings: {', '.join(warning.code for warning in found.warnings) or 'none'}")
    else:
        header = ["Solver", "Status", "What ran", "Residual", "Time (s)", "Largest difference (GW)"]
        rows = [
            [
                one.name,
                one.status,
                one.equilibrium.engine if one.equilibrium else "-",
                _cell(one.residual, ".1e"),
                _cell(one.seconds, ".2f"),
                _cell(one.largest_difference_gw, ".1e"),
            ]
            for one in comparison.attempts
        ]
        print_table(f"Solvers on {comparison.scenario}", header, rows, left=3)
        verdict = "They disagree." if comparison.warnings else "They agree." if len(solved) > 1 else ""
        print_line(f"\nDifferences are from {next(iter(solved))}. {verdict}")
    for one in comparison.attempts:
        if one.message:
            print_line(f"{one.name}: {one.status}: {one.message}")
