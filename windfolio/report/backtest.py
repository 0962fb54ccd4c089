"""A backtest as text, as a figure, as a page and as files."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from windfolio.arrays import Array
from windfolio.files.writing import write_csv
from windfolio.fitting.result import Backtest, MarketTest
from windfolio.report.page import write_page
from windfolio.report.provenance import PROVENANCE_FILES, write_documents
from windfolio.report.text_table import (
    Column,
    Quantity,
    Summary,
    TextTable,
    columns_of,
    figures_across,
    figures_down,
)
from windfolio.scenario.portable import HISTORY_FILE
from windfolio.wording import counted, money_scale, risk_k_eur, shortened, span

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BACKTEST_REPORT = "report.html"
BACKTEST_FILES = (
    *PROVENANCE_FILES,
    HISTORY_FILE,
    "backtest.json",
    "markets.csv",
    "by_hour.csv",
    BACKTEST_REPORT,
)
_CURVE_POINTS = 201
_MOST_HOURLY_VALUES = 400_000
_MOST_PANELS = 6
_PREFIXES = {"model": "", "observed": "observed_", "baseline": "baseline_"}
_MOST_MARKET_COLUMNS = 6
_WAYS = {
    "predicted": "predicted_{}",
    "replayed": "replayed_{}",
    "at observed prices": "{}_at_observed_prices",
    "with price effect": "{}_with_price_effect",
}
_MARKET_TEST = {
    "day_ahead_price": Quantity("Mean price, model", "€/MWh", 2),
    "observed_day_ahead_price": Quantity("Mean price, observed", "€/MWh", 2),
    "mae": Quantity("Mean absolute error", "€/MWh", 2),
    "mae_at_observed_level": Quantity("The same, at the observed level", "€/MWh", 2),
    "baseline_mae": Quantity("The baseline's error", "€/MWh", 2),
    "correlation": Quantity("Correlation", "", 3),
    "wind_value_factor": Quantity("Wind value factor, model", "", 3),
    "observed_wind_value_factor": Quantity("Wind value factor, observed", "", 3),
    "reserve_gw": Quantity("Reserve held", "GW", 3),
    "predicted_shortfall_probability": Quantity("Hours short, predicted", "%", 1),
    "shortfall_probability": Quantity("Hours short, replayed", "%", 1),
}
_LINK_TEST = {
    "same_price_share": Quantity("Model", "%", 1),
    "observed_same_price_share": Quantity("Observed", "%", 1),
}


def backtest_summary(test: Backtest) -> Summary:
    """The verdict, with what was wrong first, and then the figures."""
    title = f"Backtest of {test.scenario}, model {test.model}, on {test.period}"
    findings = [
        f"{heading}:" + "".join(f"\n- {sentence}" for sentence in sentences)
        for heading, sentences in (
            ("Wrong", test.verdict.wrong),
            ("Right", test.verdict.right),
            ("Not judged", test.verdict.not_judged),
        )
        if sentences
    ]
    return [f"{title}\n{test.verdict.summary}", *findings, *_market_tables(test), *_portfolio_tables(test)]


def _baseline_note(test: Backtest) -> str:
    best = [f"{m.baseline_neighbour} for {name}" for name, m in test.markets.items() if m.baseline_neighbour]
    if best:
        return f"The baseline is the neighbour's price that came nearest in the test: {', '.join(best)}."
    return f"The baseline is the mean observed price for each hour of the week, over the {test.own_period}."


def _as_shown(market: MarketTest) -> MarketTest:
    """Spikes in the observed mean can make the error at that level the larger one, which tells nothing."""
    if (market.mae_at_observed_level or 0.0) < (market.mae or 0.0):
        return market
    return market.model_copy(update={"mae_at_observed_level": None})


def _market_tables(test: Backtest) -> list[TextTable]:
    names, tables = list(test.markets), []
    for start in range(0, len(names), _MOST_MARKET_COLUMNS):
        some = names[start : start + _MOST_MARKET_COLUMNS]
        columns = columns_of([_as_shown(test.markets[name]) for name in some], _MARKET_TEST)
        tables.append(figures_down("Markets, continued" if start else "Markets", some, columns))
    tables[-1] = tables[-1]._replace(note=_baseline_note(test))
    if test.links:
        pairs = [(link.from_market, link.to_market) for link in test.links]
        columns = columns_of(test.links, _LINK_TEST)
        tables.append(figures_across("Hours with one day-ahead price", ["From", "To"], pairs, columns))
    return tables


def _portfolio_tables(test: Backtest) -> list[TextTable]:
    """Each pick's cost, saving and risk in each way of testing. A developer's saving is its profit."""
    if not test.portfolios:
        return []
    picks = pd.DataFrame(one.to_dict() for one in test.portfolios).set_index("pick")

    def in_money(label: str, sums_k_eur: pd.DataFrame) -> list[Column]:
        known = sums_k_eur.dropna(axis="columns", how="all")
        scale = money_scale(known.melt()["value"].dropna().tolist(), 4)
        return [
            Column(Quantity(f"{label}, {way}", *scale), _listed(scale.convert(known[way]), digits=15))
            for way in known
        ]

    costs, risks = (
        pd.DataFrame({way: picks[key.format(figure)] for way, key in _WAYS.items()}, dtype=float)
        for figure in ("cost", "risk")
    )
    is_developer = "baseline" in costs.index and costs.loc["baseline", "predicted"] == 0
    columns = [
        Column(Quantity("New turbines", "", 0), [sum(one.turbines.values()) for one in test.portfolios])
    ]
    if not is_developer:
        columns += in_money("Cost", costs)
    if "baseline" in costs.index:
        columns += in_money("Profit" if is_developer else "Saving", costs.loc["baseline"] - costs)
    columns += in_money("Risk", risks.apply(risk_k_eur, risk_unit=test.risk_unit or ""))
    misses = [
        one.saving_miss_in_deviations if is_developer else one.miss_in_deviations for one in test.portfolios
    ]
    columns.append(
        Column(Quantity(f"{'Profit' if is_developer else 'Cost'}, miss in deviations", "", 1), misses)
    )
    note = (
        f"Sums cover {span(test.periods or 0)} and count the turbines' cost, however long the test is. Here "
        "the baseline is the portfolio that builds nothing. Observed prices hold no effect of the new "
        "turbines. The rows with price effect add it as the model gives it, and the verdict goes by those."
    )
    if test.futures:
        note += (
            f" The predictions are over {counted(test.futures, 'future')}, while the test is of the scenario "
            "itself, with no future's changes. Its miss counts the deviation between the futures."
        )
    return [figures_down("Portfolios", [pick.capitalize() for pick in picks.index], columns, note)]


def _prices(test: Backtest, market: str) -> pd.DataFrame:
    columns = {kind: test.by_hour[f"{prefix}day_ahead_price[{market}]"] for kind, prefix in _PREFIXES.items()}
    return pd.DataFrame(columns, index=pd.DatetimeIndex(test.by_hour["time"]))


def _listed(values: "pd.Series[float] | Array", digits: int = 5) -> list[float | None]:
    return [
        None if np.isnan(value) else float(f"{value:.{digits}g}") for value in np.asarray(values).tolist()
    ]


def _duration_curves(prices: pd.DataFrame) -> pd.DataFrame:
    """From the highest price to the lowest, over the hours that have both."""
    both = prices[["model", "observed"]]
    return (both.dropna() if both["observed"].any() else both).quantile(
        np.linspace(1, 0, _CURVE_POINTS).tolist()
    )


def _errors(prices: pd.DataFrame, group: pd.Index) -> dict[str, Any]:
    """The bias and the mean absolute errors in each group of hours."""
    errors = prices[["model", "baseline"]].sub(prices["observed"], axis=0)
    means, sizes = errors.groupby(group).mean(), errors.abs().groupby(group).mean()
    figures = {"bias": means["model"], "model": sizes["model"], "baseline": sizes["baseline"]}
    return {"x": means.index.tolist(), **{name: _listed(values) for name, values in figures.items()}}


def _chart_data(test: Backtest) -> dict[str, Any]:
    """Hours are left out where they would make the page too heavy; days are always there."""
    times = pd.DatetimeIndex(test.by_hour["time"])
    steps = {"D": 24}
    if 2 * 24 * (times[-1] - times[0]).days * len(test.markets) < _MOST_HOURLY_VALUES:
        steps["h"] = 1
    markets = []
    for name in test.markets:
        prices = _prices(test, name)
        means = {hours: prices[["model", "observed"]].resample(step).mean() for step, hours in steps.items()}
        markets.append(
            {
                "over_time": {
                    hours: {
                        "start": table.index[0].isoformat(),
                        **{kind: _listed(table[kind]) for kind in table},
                    }
                    for hours, table in means.items()
                },
                "duration": {kind: _listed(curve) for kind, curve in _duration_curves(prices).items()},
                "by_month": _errors(prices, times.strftime("%Y-%m")),
                "by_hour": _errors(prices, times.hour),
            }
        )
    return {"markets": markets, "has_hours": "h" in steps}


def backtest_figure(test: Backtest) -> "Figure":
    """Model against observed prices in the first few markets: by day, and from highest to lowest."""
    from windfolio.report.figure import add_legend, literal, new_figure

    names = list(test.markets)[:_MOST_PANELS]
    figure, panels = new_figure(len(names), 2, (5.0, 2.6))
    for name, over_time, duration in zip(names, panels[::2], panels[1::2], strict=True):
        prices = _prices(test, name)
        days, curves = prices.resample("D").mean(), _duration_curves(prices)
        for kind in ("model", "observed"):
            over_time.plot(days.index, days[kind], linewidth=1)
            duration.plot(100 * (1 - curves.index), curves[kind])
        over_time.set_ylabel(literal(f"{shortened(name, 14)}, daily mean (€/MWh)"))
        over_time.tick_params(axis="x", labelrotation=30)
        duration.set(xlabel="Share of hours with a higher price (%)", ylabel="€/MWh")
    add_legend(figure, duration.get_lines(), ["Model", "Observed"], loc="outside lower center", ncols=2)
    figure.suptitle(literal(f"Backtest of {shortened(test.scenario)} on {test.period}"))
    return figure


def write_backtest(staging: Path, test: Backtest) -> None:
    """The folder holds all the history's dates, so that its scenario can be tested on others."""
    provenance = write_documents(staging, test, all_dates=True)
    write_csv(test.to_frame(), staging / "markets.csv")
    write_csv(test.hours_frame(), staging / "by_hour.csv")
    write_page(
        staging,
        "backtest.html",
        provenance,
        test=test,
        baseline_note=_baseline_note(test),
        market_tables=_market_tables(test),
        portfolio_tables=_portfolio_tables(test),
        chart_data=_chart_data(test),
    )
