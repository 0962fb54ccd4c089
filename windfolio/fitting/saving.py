"""The files of a fit and of a backtest. Both hold all the history's dates, so that they run from anywhere."""

from collections.abc import Callable
from pathlib import Path

from windfolio.files.writing import write_csv, write_file_whole
from windfolio.fitting.charts import chart_data
from windfolio.fitting.result import Backtest, Fit
from windfolio.fitting.scenario_text import scenario_text
from windfolio.fitting.summaries import market_tables, portfolio_tables
from windfolio.report.page import environment
from windfolio.report.provenance import (
    PROVENANCE_FILES,
    common_provenance,
    portable_scenario_text,
    write_document,
    write_provenance,
)
from windfolio.scenario.hours import hours_of
from windfolio.scenario.portable import HISTORY_FILE

BACKTEST_REPORT = "report.html"
FIT_FILES = (*PROVENANCE_FILES, HISTORY_FILE, "fit.json", "fit.csv")
BACKTEST_FILES = (
    *PROVENANCE_FILES,
    HISTORY_FILE,
    "backtest.json",
    "markets.csv",
    "by_hour.csv",
    BACKTEST_REPORT,
)


def write_fit(staging: Path, fit: Fit) -> None:
    write_provenance(staging, common_provenance([fit]), lambda keys: scenario_text(fit, keys), all_dates=True)
    write_document(staging / "fit.json", fit.to_dict())
    write_csv(fit.to_frame(), staging / "fit.csv")


def write_backtest(staging: Path, test: Backtest) -> None:
    provenance = common_provenance([test])
    write_provenance(staging, provenance, all_dates=True)
    write_document(staging / "backtest.json", test.to_dict())
    write_csv(test.to_frame(), staging / "markets.csv")
    write_csv(test.hours_frame(), staging / "by_hour.csv")
    template = environment().get_template("backtest.html")
    page = template.render(
        test=test,
        credits=hours_of(provenance.scenario).credits,
        market_tables=market_tables(test),
        portfolio_tables=portfolio_tables(test),
        chart_data=chart_data(test),
        scenario=provenance.scenario,
        scenario_text=portable_scenario_text(provenance),
        model_text=provenance.model_text,
        versions=provenance.versions,
    )
    write_file_whole(staging / BACKTEST_REPORT, page)


WRITERS: dict[type, Callable[..., None]] = {Fit: write_fit, Backtest: write_backtest}
