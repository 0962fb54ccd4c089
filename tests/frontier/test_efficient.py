import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from windfolio.frontier.efficient import CLOUD_SIZE, Tally, efficient, knee


def brute_force(points):
    return sorted(
        (
            place
            for place, (cost, risk) in enumerate(points)
            if not any(c <= cost and r <= risk and (c, r) != (cost, risk) for c, r in points)
            and (cost, risk) not in points[:place]
        ),
        key=points.__getitem__,
    )


def tally_of(cost, risk, chunk_size):
    figures, total = np.array([np.arange(len(cost)), cost, risk, cost, cost]), Tally()
    for start in range(0, len(cost), chunk_size):
        part = Tally()
        part.add_portfolios(figures[:, start : start + chunk_size])
        total.merge(part)
    return total


@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(
    points=st.lists(st.tuples(st.integers(-4, 9), st.integers(0, 9)), min_size=1, max_size=120),
    chunk_size=st.integers(1, 130),
    rounding=st.sampled_from([0, 4e-16]),
)
def test_the_efficient_set_is_the_brute_force_one_with_ties_and_rounding(points, chunk_size, rounding):
    cost, risk = np.array(points, dtype=float).T * (
        1 + rounding * np.random.default_rng(0).normal(size=(2, len(points)))
    )
    kept = tally_of(cost, risk, chunk_size).contenders
    assert kept[0, efficient(*kept[:3])].tolist() == brute_force(points)


def test_what_is_kept_does_not_grow_with_the_count_nor_depend_on_the_chunks():
    cost = np.random.default_rng(0).integers(50, size=200_000).astype(float)
    first, second = (tally_of(cost, 50 - cost, size) for size in (7_000, 64_000))
    assert first.contenders.shape[1] == 50
    assert first.cloud.shape[1] == CLOUD_SIZE
    assert set(first.cloud[0]) == set(second.cloud[0])
    assert first.cloud[0].mean() == pytest.approx(100_000, rel=0.02)


@pytest.mark.parametrize(
    ("cost", "risk", "wanted"),
    [([1], [1], 0), ([1, 2], [2, 1], 0), ([0, 1, 2, 10], [10, 5, 1, 0], 2), ([0, 9, 10], [10, 9, 0], 0)],
)
def test_the_knee(cost, risk, wanted):
    assert knee(np.array(cost), 1e6 * np.array(risk)) == wanted
