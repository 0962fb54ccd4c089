"""report.html in a real browser. `open_report` fails a test whose page makes a request or logs an error."""

import csv
from itertools import combinations, pairwise, product

import numpy as np
import pytest

import windfolio
from windfolio.wording import number

PHONE = 390
PIXELS_OF_POINT = """([id, x, y]) => {
  const chart = document.getElementById(id), {xaxis, yaxis} = chart._fullLayout;
  return {x: xaxis._offset + xaxis.l2p(x), y: yaxis._offset + yaxis.l2p(y)};
}"""


def position_of(page, chart, x, y):
    page.locator(f"#{chart}").scroll_into_view_if_needed()
    box, at = page.locator(f"#{chart}").bounding_box(), page.evaluate(PIXELS_OF_POINT, [chart, x, y])
    return box["x"] + at["x"], box["y"] + at["y"]


def in_m_eur(point):
    return point.expected_cost / 1000, point.risk**0.5 / 1000


def position_of_point(page, point):
    return position_of(page, "frontier-chart", *in_m_eur(point))


def click_at(page, chart, x, y):
    position = position_of(page, chart, x, y)
    page.mouse.move(*position)
    page.wait_for_selector(f"#{chart} .hovertext")
    page.mouse.click(*position)


def texts(page, selector):
    return [text.strip() for text in page.locator(selector).all_text_contents()]


def assert_shows(page, point):
    page.wait_for_selector(f"#selected-figures dd:text-is('{point.expected_cost / 1000:,.1f} M€')")
    assert texts(page, "#selected-turbines td:nth-child(2)") == [
        f"{n:,}" for n in point.turbines.values() if n
    ]
    markets = point.markets.values()
    assert texts(page, "#selected-markets td:nth-child(2)") == [f"{m.reserve_gw:.3f}" for m in markets]
    assert texts(page, "#selected-network .textpoint") == [f"{m.real_time_price:.1f}" for m in markets]
    assert {f"{t.real_time_gw:.2f} GW" for t in point.trades} <= set(
        texts(page, "#selected-network .annotation")
    )


@pytest.mark.parametrize("width", [1366, PHONE])
def test_the_answer_is_on_the_first_screen_and_the_frontier_fills_its_plot(run, open_report, width):
    folder, _, frontier = run("illustrative")
    page, cheapest = open_report(folder, width), frontier.picks["cheapest"]
    assert_shows(page, cheapest)
    assert f"{cheapest.risk**0.5 / 1000:.2f} M€" in texts(page, "#selected-figures dd")
    chart, plot = (page.locator(f"#frontier-chart{part}").bounding_box() for part in ("", " .nsewdrag"))
    answer = page.locator("#advice").bounding_box()
    last = answer if width == PHONE else chart
    assert last["y"] + last["height"] <= page.viewport_size["height"]
    assert page.locator("#banner").bounding_box()["y"] > chart["y"] + chart["height"]
    (left, top), (right, bottom) = (position_of_point(page, frontier.frontier[end]) for end in (0, -1))
    assert right - left > 0.85 * plot["width"] and bottom - top > 0.85 * plot["height"]
    assert "k€²" not in page.inner_text("main")
    for warning in frontier.warnings:
        assert warning.message in page.inner_text("#warnings")
    assert "In every efficient portfolio, a flow is larger than" in page.inner_text("#banner")
    assert frontier.cross_check.engine in page.inner_text("#certificate")


def test_a_point_is_picked_by_click_button_or_key(run, open_report):
    folder, _, frontier = run("illustrative")
    page, points = open_report(folder), frontier.frontier
    page.wait_for_selector("#selected-turbines tr")
    click_at(page, "frontier-chart", *in_m_eur(points[-3]))
    assert_shows(page, points[-3])
    page.click("#safer")
    assert_shows(page, points[-2])
    page.click("button[data-pick=cheapest]")
    assert_shows(page, points[0])
    page.press("#place", "ArrowRight")
    assert_shows(page, points[1])
    click_at(page, "mix-chart", 5, 1)
    assert_shows(page, points[4])


def test_a_point_is_picked_by_a_tap(run, open_report):
    folder, _, frontier = run("illustrative")
    page, safest = open_report(folder, PHONE), frontier.picks["safest"]
    page.wait_for_selector("#selected-turbines tr")
    page.touchscreen.tap(*position_of_point(page, safest))
    assert_shows(page, safest)


def test_a_beaten_portfolio_does_not_borrow_another_ones_equilibrium(run, open_report):
    folder, _, frontier = run("illustrative")
    worst = frontier.portfolios_frame().sort_values("expected_cost").iloc[-1]
    page = open_report(folder)
    page.wait_for_selector("#selected-turbines tr")
    page.check("#zoom-out")
    click_at(page, "frontier-chart", *in_m_eur(worst))
    page.wait_for_selector("#selected-title:text-is('Not efficient')")
    assert texts(page, "#selected-turbines td:nth-child(2)") == [
        f"{n:,}" for n in worst.filter(like="turbines_") if n
    ]
    assert not page.locator("#selected-equilibrium").is_visible()
    page.click("#show-better")
    assert_shows(page, [p for p in frontier.frontier if p.expected_cost <= worst.expected_cost][-1])


def test_arrows_point_from_seller_to_buyer(run, open_report):
    folder, equilibrium, _ = run("illustrative")
    traces = open_report(folder).evaluate("document.querySelector('#equilibrium-network .chart').data")
    nodes = dict(zip(equilibrium.markets, map(complex, traces[0]["x"], traces[0]["y"]), strict=True))
    tips = [complex(trace["x"][0], trace["y"][0]) for trace in traces[2::2]]
    with (folder / "trades.csv").open(encoding="utf-8") as stream:
        trades = sorted(csv.DictReader(stream), key=lambda row: -abs(float(row["real_time_gw"])))
    buyers = [row["to" if float(row["real_time_gw"]) > 0 else "from"] for row in trades]
    assert [min(nodes, key=lambda name: abs(nodes[name] - tip)) for tip in tips] == buyers


def test_names_stay_text_in_the_page_and_its_charts(run, open_report, hostile_names):
    page = open_report(run("hostile")[0])
    page.wait_for_selector("#selected-turbines tr")
    assert page.inner_text("h1") == f"{hostile_names[0]}: what to build in {hostile_names[0]}"
    built = [name for name, count in run("hostile")[2].picks["cheapest"].turbines.items() if count]
    assert texts(page, "#selected-turbines th") == built
    assert texts(page, "#selected-markets th[scope]") == hostile_names[:7]
    assert sorted(texts(page, "#mix-chart .ytick")) == sorted(hostile_names)
    assert set(hostile_names[2:7]) <= set(texts(page, "#selected-network .annotation"))
    assert page.locator("main b, main script").count() == 0
    for row in (0, 5, 6):
        page.mouse.move(0, 0)
        click_at(page, "mix-chart", 1, row)
        page.locator("#mix-chart .hovertext", has_text=hostile_names[row]).wait_for()


@pytest.mark.parametrize(
    ("name", "phrase"),
    [
        ("one_point", "The scenario allows one portfolio"),
        ("one_market", "The mean real-time price"),
        ("forty_markets", "Market 39"),
        ("long_names", "Auvergne-Rhône-Alpes – façade intérieure"),
        ("coupled", "no bilateral trades"),
        ("series", "means over 4 periods"),
        ("cross_entropy", "± 1 standard error"),
        ("optimised", "a better portfolio may exist"),
        ("sampled", "Sample of 20,000 of 20,736 portfolios"),
    ],
)
def test_every_shape_of_result_fits_a_phone(run, open_report, name, phrase):
    page = open_report(run(name)[0], PHONE)
    page.wait_for_selector("#selected-network .point")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE
    assert page.locator(".chart").count() == page.locator(".chart.js-plotly-plot").count()
    ticks = [tick.bounding_box() for tick in page.locator("#frontier-chart .xtick text:visible").all()]
    assert len(ticks) >= 2
    assert all(left["x"] + left["width"] < right["x"] for left, right in pairwise(ticks))
    shown = page.inner_text("main")
    assert phrase in shown
    assert not [word for word in ("NaN", "undefined", "null") if word in shown]


def test_each_kind_of_result_has_a_report_of_its_own(run, open_report, tmp_path):
    results = {
        "equilibrium": windfolio.solve_equilibrium("illustrative", "newton", starts=2),
        "frontier": run("illustrative")[2],
        "comparison": windfolio.compare_solvers("illustrative", ["newton", "no_such_solver"]),
    }
    for kind, result in results.items():
        windfolio.save_results(tmp_path / kind, result)
        page = open_report(tmp_path / kind)
        assert [other for other in results if page.locator(f"#{other}").count()] == [kind]


def test_the_page_writes_numbers_as_python_does(run, open_report):
    cases = [[sign * 1.2345678 * 10.0**power, None, 6] for power in range(-12, 14) for sign in (1, -1)]
    cases += [[0, None, 6], [-1e-17, 3, 6], [-1234.567, 2, 6], [0.012345, None, 2], [120, None, 6]]
    shown = open_report(run("one_point")[0]).evaluate("cases => cases.map(one => number(...one))", cases)
    assert shown == [number(*case) for case in cases]


# Draws a made-up network in place of the report's own, and gives the corners of each label and market.
CORNERS = """([names, trades]) => {
  Object.assign(DATA, {markets: names, neighbours: names.map((_, place) => place % 4 === 3)});
  const figure = byId("equilibrium-network");
  drawNetwork(figure, {stage: "day-ahead", prices: names.map((_, place) => 100 + place), trades});
  const corners = (shape, inset) => {
    const {x, y, width, height} = shape.getBBox();
    return [[inset, inset], [1 - inset, inset], [1 - inset, 1 - inset], [inset, 1 - inset]]
      .map(([a, b]) => new DOMPoint(x + a * width, y + b * height).matrixTransform(shape.getScreenCTM()))
      .map((point) => [point.x, point.y]);
  };
  const all = (selector, inset) => [...figure.querySelectorAll(selector)].map((one) => corners(one, inset));
  const {left, right} = figure.getBoundingClientRect();
  // A square that is inset by 0.15 lies within the circle.
  return [all(".annotation text", 0), all(".trace:first-child .point", 0.15), left, right];
}"""


def overlap(first, second):
    """Two rectangles are apart if, and only if, a line along one of their sides separates them."""
    first, second = np.array(first), np.array(second)
    sides = [shape[corner] - shape[0] for shape in (first, second) for corner in (1, 3)]
    return all(min(first @ s) < max(second @ s) and min(second @ s) < max(first @ s) for s in sides)


@pytest.mark.parametrize("width", [1366, PHONE])
def test_no_labels_of_the_diagram_collide(run, open_report, width):
    page = open_report(run("one_point")[0], width)
    for count, stem in product([3, 7, 30], ["Z", "Wide Market Name With Many Words "]):
        pairs = list(combinations(range(count), 2))
        trades = [[*pair, 0.5 + place] for place, pair in enumerate(pairs[:: 1 + len(pairs) // 12])]
        names = [f"{stem}{place}" for place in range(count)]
        labels, markets, left, right = page.evaluate(CORNERS, [names, trades])
        assert len(markets) == count and len(labels) >= count + (len(trades) if count <= 3 else 0)
        assert not any(overlap(*pair) for pair in [*combinations(labels, 2), *product(labels, markets)])
        assert all(left <= x <= right for label in labels for x, _ in label)
