"""A fit and a backtest as sentences and tables, for the terminal, the report and a notebook."""

from collections.abc import Sequence

from windfolio.fitting.result import Backtest, Fit
from windfolio.report.text_table import (
    Column,
    Quantity,
    Summary,
    TextTable,
    columns_of,
    figures_across,
    figures_down,
)
from windfolio.wording import money_scale, number, risk_k_eur, span

_MOST_MARKET_COLUMNS = 6
_PRICE_FIT = {
    "hours": Quantity("Hours", "", 0),
    "mae": Quantity("Mean absolute error", "€/MWh", 2),
    "correlation": Quantity("Correlation", "", 3),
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


def fit_summary(fit: Fit) -> Summary:
    rows = []
    for key, one in fit.numbers.items():
        error = "not determined" if one.standard_error is None else number(one.standard_error, digits=2)
        value = number(one.value, digits=4) + (" (at its bound)" if one.at_bound else "")
        interval = " to ".join(number(end, digits=3) for end in one.interval or ())
        rows.append([key, one.unit, value, error, interval])
    scores = {(name, "day ahead"): score for name, score in fit.day_ahead.items()}
    scores |= {(name, "real time"): score for name, score in fit.real_time.items()}
    note = "These are the hours that the numbers were fitted to. Only a backtest shows the error on others."
    return [
        f"Fit of {fit.scenario}, model {fit.model}, to {fit.period}",
        TextTable("Fitted numbers", ["Key", "Unit", "Value", "Standard error", "95% interval"], rows, 2),
        figures_across(
            "Model against observed prices",
            ["Market", "Stage"],
            list(scores),
            columns_of(list(scores.values()), _PRICE_FIT),
            note,
        ),
    ]


def backtest_summary(test: Backtest) -> Summary:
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
    return [f"{title}\n{test.verdict.summary}", *findings, *market_tables(test), *portfolio_tables(test)]


def market_tables(test: Backtest) -> list[TextTable]:
    names, tables = list(test.markets), []
    for start in range(0, len(names), _MOST_MARKET_COLUMNS):
        some = names[start : start + _MOST_MARKET_COLUMNS]
        columns = columns_of([test.markets[name] for name in some], _MARKET_TEST)
        tables.append(figures_down("Markets, continued" if start else "Markets", some, columns))
    note = f"The baseline is the mean observed price for each hour of the week, over the {test.own_period}."
    tables[-1] = tables[-1]._replace(note=note)
    if test.links:
        pairs = [(link.from_market, link.to_market) for link in test.links]
        columns = columns_of(test.links, _LINK_TEST)
        tables.append(figures_across("Hours with one day-ahead price", ["From", "To"], pairs, columns))
    return tables


def portfolio_tables(test: Backtest) -> list[TextTable]:
    if not test.portfolios:
        return []
    picks, columns = test.portfolios, []
    baseline = next((one for one in picks if one.pick == "baseline"), None)
    costs = {
        "predicted": "predicted_cost",
        "replayed": "replayed_cost",
        "at observed prices": "cost_at_observed_prices",
        "with price effect": "cost_with_price_effect",
    }

    def add(label: str, figures: dict[str, Sequence[float | None]], unit: str = "k€") -> None:
        known = {
            how: [None if value is None else float(risk_k_eur(value, unit)) for value in values]
            for how, values in figures.items()
            if any(value is not None for value in values)
        }
        scale = money_scale([value for values in known.values() for value in values if value is not None], 4)
        for how, values in known.items():
            shown = [None if value is None else float(scale.convert(value)) for value in values]
            columns.append(Column(Quantity(f"{label}, {how}", *scale), shown))

    def of_each(field: str, less: float | None = None) -> list[float | None]:
        values = [getattr(one, field) for one in picks]
        return values if less is None else [less - value for value in values]

    columns.append(Column(Quantity("New turbines", "", 0), [sum(one.turbines.values()) for one in picks]))
    add("Cost", {how: of_each(field) for how, field in costs.items()})
    columns.append(Column(Quantity("Miss in deviations", "", 1), of_each("miss_in_deviations")))
    if baseline:
        add("Saving", {how: of_each(field, getattr(baseline, field)) for how, field in costs.items()})
    add(
        "Risk",
        {how: of_each(field.replace("cost", "risk")) for how, field in costs.items()},
        test.risk_unit or "",
    )
    note = (
        f"Costs cover {span(test.periods or 0)} and include the investment, however long the test is. A "
        "saving is against the baseline, which builds nothing. Observed prices hold no effect of the new "
        "turbines. The rows with price effect add it as the model gives it, and the verdict goes by those."
    )
    return [figures_down("Portfolios", [one.pick.capitalize() for one in picks], columns, note)]
