import pytest

from tests.support import COST, REFERENCE, RESERVE_FEE, assert_matches_reference, edited_model, reference
from windfolio import InputError, solve_equilibrium, trace_frontier

NAMES = sorted(
    path.stem
    for path in REFERENCE.glob("*.yaml")
    if not path.stem.startswith(("frontier", "network", "study", "real_years"))
)


@pytest.mark.parametrize("solver", ["ipopt", "newton"])
@pytest.mark.parametrize("name", NAMES)
def test_reference_equilibria(name, solver, tmp_path):
    overrides = {"model": edited_model(tmp_path, COST, RESERVE_FEE)} if name.endswith("reserve_fee") else {}
    found = solve_equilibrium(reference(name, **overrides), solver)
    assert_matches_reference(found, name)
    assert ("Ipopt" in found.engine) == (solver == "ipopt")


def test_the_bundled_model_does_not_know_the_reserve_fee():
    with pytest.raises(InputError, match=r"options\.reserve_fee: the model has no such option"):
        solve_equilibrium(reference("moderate_price_reserve_fee"))


def test_an_edited_cost_changes_the_frontier(tmp_path):
    """With one level, the frontier's one point is the reference equilibrium, over 365 periods."""
    model = edited_model(tmp_path, COST, RESERVE_FEE)
    cluster = {
        "turbine_mean_mw": 8,
        "turbine_std_mw": 3,
        "demand_gw": 56,
        "demand_std_gw": 0,
        "concentration": 1,
    }
    same_market = {
        **{f"markets.A.{key}": None for key in ("demand_gw", "wind_gw", "sigma_gw")},
        "markets.A.clusters": {"all": cluster},
        "portfolio": {"market": "A", "levels": [1000], "investment": {"cost": 0}, "risk": "variance"},
    }
    (point,) = trace_frontier(reference("moderate_price_reserve_fee", model=model, **same_market)).frontier
    assert (point.expected_cost, point.risk) == pytest.approx(
        (365 * 3105.7577418, 365 * 127895.99797), rel=1e-7
    )

    plain = trace_frontier(reference("frontier_moderate"))
    with_fee = trace_frontier(reference("frontier_moderate", model=model, options={"reserve_fee": 10}))
    assert with_fee.picks["safest"].risk > 1.01 * plain.picks["safest"].risk
