"""Scenarios of awkward shapes, their saved results, and a real browser to open the reports in."""

import os
import shutil
from functools import cache

import pytest

import windfolio

HOSTILE_NAMES = [
    "<script>alert(1)</script>",
    "</script><!--",
    "=1+1",
    "$x_",
    "../x",
    "%{x}",
    "<b>bold</b>",
    "$a$ &amp; {{7*7}}",
    "__proto__",
    "2",
]
LONG_NAMES = [
    f"{region} – façade {side}"
    for region in (
        "Provence-Alpes-Côte d'Azur",
        "Bourgogne-Franche-Comté",
        "Île-de-France",
        "Auvergne-Rhône-Alpes",
    )
    for side in ("méridionale", "septentrionale", "intérieure")
]
BROWSER_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]


def made_up(markets, clusters, levels=(0, 1500), **more):
    """Markets on a chain, of which the first has the clusters."""
    curves = [
        {
            "day_ahead": {"intercept": 20 + n % 5, "slope": 0.8},
            "real_time": {"intercept": 240 - 9 * (n % 7), "slope": 9},
        }
        for n in range(len(markets))
    ]
    sites = {
        name: {
            "turbine_mean_mw": 1.2 - 0.07 * n,
            "turbine_std_mw": 0.9 / (1 + n),
            "demand_gw": 55 / len(clusters),
            "demand_std_gw": 1.0,
            "correlation": 0.3,
            "concentration": 1,
        }
        for n, name in enumerate(clusters)
    }
    forecasts = [{"clusters": sites}]
    forecasts += [{"demand_gw": 58 + n % 4, "wind_gw": 5, "sigma_gw": 3} for n in range(len(markets) - 1)]
    return windfolio.load_scenario(
        {
            "markets": {m: curves[n] | forecasts[n] for n, m in enumerate(markets)},
            "links": [
                {"from": markets[n + 1], "to": m, "capacity_gw": 3} for n, m in enumerate(markets[:-1])
            ],
            "portfolio": {"market": markets[0], "levels": list(levels), "investment": {"cost": 20}},
            **more,
        }
    )


def illustrative(overrides):
    return windfolio.load_scenario("illustrative", overrides)


SCENARIOS = {
    "illustrative": lambda: illustrative({}),
    "one_point": lambda: illustrative({"portfolio.levels": [500]}),
    "one_market": lambda: made_up(["Solo"], ["a", "b", "c"]),
    "forty_markets": lambda: made_up([f"Market {n}" for n in range(40)], ["a", "b"], model="simultaneous"),
    "long_names": lambda: made_up(LONG_NAMES[:4], LONG_NAMES, model="simultaneous"),
    "hostile": lambda: made_up(
        HOSTILE_NAMES[:7],
        HOSTILE_NAMES,
        model="simultaneous",
        name=HOSTILE_NAMES[0],
        description=HOSTILE_NAMES[1],
    ),
    "coupled": lambda: illustrative({"model": "coupled"}),
    "series": lambda: illustrative(
        {"model": "exogenous", "prices.day_ahead": [50, 60, 70, 55], "portfolio.periods": None}
    ),
    "cross_entropy": lambda: illustrative(
        {"portfolio.estimator": "cross_entropy", "portfolio.samples": 1000, "portfolio.levels": [0, 1000]}
    ),
    "optimised": lambda: illustrative(
        {"portfolio.levels": None, "portfolio.max_turbines": 3000, "portfolio.points": 5}
    ),
    "sampled": lambda: illustrative({"portfolio.levels": list(range(0, 3000, 250))}),
}


@pytest.fixture(scope="session")
def hostile_names():
    return HOSTILE_NAMES


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """For a name in SCENARIOS: its results folder, equilibrium and frontier. Tests must not change them."""

    @cache
    def solved(name):
        scenario, folder = SCENARIOS[name](), tmp_path_factory.mktemp(name)
        equilibrium = windfolio.solve_equilibrium(scenario, "newton")
        frontier = windfolio.trace_frontier(scenario, cross_check=name == "illustrative")
        windfolio.save_results(folder, equilibrium, frontier)
        return folder, equilibrium, frontier

    return solved


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("No Chromium or Chrome is on PATH.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=BROWSER_FLAGS)


@pytest.fixture
def open_report(browser):
    """Opens a folder's report. The test fails on any request, logged error or dialog."""
    context, faults = browser.new_context(offline=True, has_touch=True), []
    # A cloud of 20,000 points takes long to draw on a busy machine.
    context.set_default_navigation_timeout(180_000)

    def opened(folder, width=1366):
        page, address = context.new_page(), (folder / "report.html").as_uri()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("request", lambda request: request.url == address or faults.append(request.url))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.goto(address)
        return page

    yield opened
    context.close()
    assert faults == []
