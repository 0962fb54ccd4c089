"""What the charts of a backtest's report show, and the figures that a notebook draws."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from windfolio.arrays import Array
from windfolio.fitting.result import Backtest, Fit
from windfolio.wording import shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVE_POINTS = 201
_MOST_HOURLY_VALUES = 400_000
_MOST_PANELS = 6
_PREFIXES = {"model": "", "observed": "observed_", "baseline": "baseline_"}


def _prices(test: Backtest, market: str) -> pd.DataFrame:
    columns = {kind: test.by_hour[f"{prefix}day_ahead_price[{market}]"] for kind, prefix in _PREFIXES.items()}
    return pd.DataFrame(columns, index=pd.DatetimeIndex(test.by_hour["time"]))


def _listed(values: "pd.Series[float] | Array") -> list[float | None]:
    return [None if np.isnan(value) else float(f"{value:.5g}") for value in np.asarray(values).tolist()]


def _duration_curves(prices: pd.DataFrame) -> pd.DataFrame:
    """From the highest price to the lowest, over the hours that have both."""
    both = prices[["model", "observed"]]
    return (both.dropna() if both["observed"].any() else both).quantile(
        np.linspace(1, 0, _CURVE_POINTS).tolist()
    )


def _errors(prices: pd.DataFrame, group: pd.Index) -> dict[str, Any]:
    errors = prices[["model", "baseline"]].sub(prices["observed"], axis=0)
    means, sizes = errors.groupby(group).mean(), errors.abs().groupby(group).mean()
    figures = {"bias": means["model"], "model": sizes["model"], "baseline": sizes["baseline"]}
    return {"x": means.index.tolist(), **{name: _listed(values) for name, values in figures.items()}}


def chart_data(test: Backtest) -> dict[str, Any]:
    """Hours are left out where they would make the page too heavy; days are always there."""
    times = pd.DatetimeIndex(test.by_hour["time"])
    steps = (
        {"D": 24, "h": 1}
        if (times[-1] - times[0]).days * 48 * len(test.markets) < _MOST_HOURLY_VALUES
        else {"D": 24}
    )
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


def fit_figure(fit: Fit) -> "Figure":
    """A panel for each unit, with each number's 95% interval."""
    from windfolio.report.figure import literal, new_figure

    by_unit = fit.to_frame().astype({"low": float, "high": float}).groupby("unit", sort=False)
    figure, panels = new_figure(by_unit.ngroups, 1, (7.5, 0.9 + 0.25 * by_unit.size().max()))
    for panel, (unit, rows) in zip(panels, by_unit, strict=True):
        places = np.arange(len(rows))
        panel.hlines(places, rows["low"], rows["high"])
        panel.plot(rows["value"], places, "o")
        panel.set_yticks(places, [literal(shortened(key, 50)) for key in rows.index])
        panel.set(xlabel=str(unit), ylim=(len(rows) - 0.5, -0.5))
    figure.suptitle(literal(f"Fit of {shortened(fit.scenario)}, with 95% intervals"))
    return figure
