"""Which portfolio is recommended, and what the first screen says of it."""

import numpy as np
import pytest

from windfolio import Frontier
from windfolio.report.advice import Advice
from windfolio.report.frontier_summary import axis_bars, clusters_table, future_bars
from windfolio.risk.measures import MEASURES, Measure

PROBABILITIES = [0.08, 0.12, 0.32, 0.48]
CHOICES = [{"fuel": fuel, "rivals": rivals} for fuel in ("low", "high") for rivals in ("many", "few")]
CLUSTER = {"market": "West", "turbine_mw": 2, "capacity_factor": 0.3, "imbalance_cost": 1.0}


@pytest.fixture
def advised(run):
    """The advice to a developer whose picks, from the cheapest on, have these profits by future, in M€."""
    document = run("one_point")[2].to_dict()

    def point(turbines, profits):
        costs = -1000.0 * np.array(profits)
        mean = costs @ PROBABILITIES
        return document["frontier"][0] | {
            "turbines": {"coast": turbines, "hills": 0},
            "expected_cost": mean,
            "risk": (costs - mean) ** 2 @ PROBABILITIES,
            "cost_by_future": costs.tolist(),
            "one_more_turbine": None,
        }

    def advice(*profits):
        points = [point(100 - 10 * place if any(one) else 0, one) for place, one in enumerate(profits)]
        changes = {
            "frontier": points,
            "picks": {"cheapest": points[0], "knee": points[len(points) // 2], "safest": points[-1]},
            "baseline": point(0, [0] * 4),
            "futures": [
                {"choices": c, "probability": p} for c, p in zip(CHOICES, PROBABILITIES, strict=True)
            ],
            "clusters": {
                "coast": CLUSTER | {"capture_price": 40.0, "contract_premium": 4.0, "lcoe": 50.0},
                "hills": CLUSTER | {"capture_price": 44.0, "contract_premium": 2.0, "lcoe": 70.0},
            },
            "contract": {"price": 48.0, "share": 0.5},
        }
        settings = {"periods": 8760, "demand_share": 0, "risk_measure": "variance", "portfolios": 9}
        return Advice(Frontier.model_validate(document | changes | settings))

    return advice


def values(advice):
    return {figure.label: figure.value for figure in advice.key_figures()}


def test_the_key_figures_weigh_each_future_by_its_probability(advised):
    advice = advised([-10, -2, 20, 30])
    assert advice.headline() == "Build 200 MW in coast"
    assert values(advice)["Expected profit a year"] == "19.8 M€"
    # The worst future has only 8%, so the second worst is reached in 92%.
    assert (values(advice)["Bad year (P90)"], values(advice)["Worst of 4 futures"]) == ("−2.0 M€", "−10.0 M€")
    assert "Chance of a loss: 20%" in advice.key_figures()[1].note
    assert [bar.name for bar in future_bars(advice)][:2] == ["fuel low, rivals many", "fuel low, rivals few"]
    swings = {bar.name: (bar.start / 1000, bar.end / 1000) for bar in axis_bars(advice)}
    assert list(swings) == ["fuel", "rivals"]
    assert swings["fuel"] == pytest.approx((-5.2, 26)) and swings["rivals"] == pytest.approx((14, 23.6))


@pytest.mark.parametrize(
    ("safer", "headline", "phrase"),
    [
        # It gives up 1.96 M€ on average, for 11 M€ in a bad year.
        ([9, 9, 20, 20], "Build 180 MW", "earns 2.0 M€ less a year, but does 11.0 M€ better in a bad year"),
        (
            [1, 1, 2, 2],
            "Build 200 MW",
            "steadiest portfolio earns 18.0 M€ less a year, but does 3.0 M€ better",
        ),
        # It varies less, but only by giving up the best year.
        ([-11, -3, 20, 20], "Build 200 MW", "no better in a bad year"),
        ([-11, -3, 10, 10], "Build 200 MW", "does worse in every future"),
        ([0, 0, 0, 0], "Build 200 MW", "which builds nothing"),
    ],
)
def test_a_safer_pick_must_gain_more_in_a_bad_year_than_it_gives_up(advised, safer, headline, phrase):
    advice = advised([-10, -2, 20, 30], safer)
    assert advice.headline().startswith(headline) and phrase in advice.reasons()


def test_a_safer_pick_that_loses_money_is_not_recommended(advised):
    assert advised([-50, -50, 10, 20], [-1, -1, -1, -1]).headline() == "Build 200 MW in coast"


def test_a_p90_that_is_the_worst_future_is_shown_once(advised):
    _, bad, losses, *_ = advised([5, -2, 20, 30]).key_figures()
    assert (bad.value, bad.note) == ("−2.0 M€", "It is the worst of 4 futures: fuel low, rivals few")
    assert (losses.value, losses.note) == ("12%", "In 1 of 4 futures")


def test_a_future_without_probability_is_not_the_worst(advised):
    known = advised([-10, -2, 20, 30]).frontier
    futures = [
        one.model_copy(update={"probability": p})
        for one, p in zip(known.futures, [0, 0.05, 0.45, 0.5], strict=True)
    ]
    assert values(Advice(known.model_copy(update={"futures": futures})))["Worst of 3 futures"] == "−2.0 M€"


def test_a_forced_loss_is_called_one(advised):
    advice = advised([-9, -8, -2, 1])
    assert advice.headline().startswith("Nothing that was tried pays")
    assert advice.key_figures()[0].is_bad and "Building nothing would do better" in advice.reasons()


def test_where_nothing_pays_the_closest_cluster_is_named(advised):
    advice = advised([0, 0, 0, 0])
    assert advice.headline().startswith("Build nothing") and not future_bars(advice)
    # Half is sold at 48 and half at 40, less 1 for imbalances and 50 for the turbine.
    assert values(advice)["Best margin: coast"] == "−7.0 €/MWh"
    assert [(row[0], row[-1]) for row in clusters_table(advice).rows] == [
        ("coast", "−7.0"),
        ("hills", "−25.0"),
    ]


@pytest.mark.parametrize("futures", [True, False])
def test_a_new_risk_measure_needs_no_word_in_the_report(advised, monkeypatch, futures):
    monkeypatch.setitem(MEASURES, "worst_cost", Measure(None, "k€", adds_up=False))
    known = advised([-10, -2, 20, 30]).frontier
    point = known.frontier[0].model_copy(update={"risk": 10_000.0})
    changes = {"risk_measure": "worst_cost", "risk_unit": "k€", "hours": 8760, "frontier": [point]}
    changes |= {"picks": dict.fromkeys(known.picks, point)} | (
        {} if futures else {"futures": None, "risk_hours": 24}
    )
    terms = Advice(known.model_copy(update=changes)).terms
    assert terms.columns([point])["risk"].texts == ["10.0 M€"]
    assert terms.axes["risk"] == "Risk: worst cost (M€)"
    assert f"`worst_cost`, {'a year' if futures else 'for 24 hours'}" in terms.definitions()
