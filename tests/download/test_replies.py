"""The platform's documents as hourly means."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from tests.download.entsoe_server import document, period

pytestmark = pytest.mark.filterwarnings("ignore:::entsoe.parsers", "ignore:::entsoe.series_parsers")

HOURS = pd.date_range("2024-01-01", periods=4, freq="h", tz="UTC")
SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"


def means(text, hours=HOURS):
    from windfolio.download.replies import hourly_means, read_reply

    return hourly_means(read_reply(text).series, hours)


def values(*numbers):
    return pd.Series(numbers, HOURS[: len(numbers)], float)


def test_only_one_curve_type_lets_a_value_hold():
    assert means(document([period(values(5, 5, 7, 7))]))["value"].tolist() == [5, 5, 7, 7]
    gaps = means(document([period(values(5, np.nan, 7), curve="A01")]))["value"]
    np.testing.assert_array_equal(gaps, [5, np.nan, 7, np.nan])


def test_an_hour_needs_three_of_its_quarters():
    text = document([period(values(10, 20), in_quarters=True, curve="A01")])
    for position, quarter in ((1, 13.0), (5, 23.0), (6, 21.0)):
        text = text.replace(
            f"<Point><position>{position}</position><quantity>{quarter}</quantity></Point>", ""
        )
    np.testing.assert_array_equal(means(text)["value"][:2], [(11 + 9 + 7) / 3, np.nan])


@pytest.mark.parametrize(
    "other",
    [
        period(values(90, 90), "price.amount", in_quarters=True),
        f"<{SEQUENCE}>2</{SEQUENCE}>" + period(values(90, 90), "price.amount"),
        "<contract_MarketAgreement.type>A07</contract_MarketAgreement.type>"
        + period(values(90, 90), "price.amount"),
    ],
    ids=["quarters_before_2025", "second_auction", "intraday"],
)
def test_other_auctions_are_left_out(other):
    own = period(values(-5, 30), "price.amount")
    for order in ([own, other], [other, own]):
        assert means(document(order))["value"][:2].tolist() == [-5, 30]


def test_the_real_replies_agree_with_the_parsers_of_entsoe_py(real_data):
    from entsoe import parsers

    with zipfile.ZipFile(real_data / "entsoe_replies.zip") as archive:
        texts = {name: archive.read(name).decode() for name in archive.namelist() if name.endswith(".xml")}
    assert len(texts) == 7
    for name, text in texts.items():
        if "price" in name:
            theirs = pd.concat(part for part in parsers.parse_prices(text).values() if len(part)).to_frame()
        elif "FI" in name:
            theirs = parsers.parse_generation(text).rename(columns={"Wind Onshore": "B19"})[["B19"]]
        else:
            theirs = parsers.parse_crossborder_flows(text).to_frame()
        expected = theirs.iloc[:, 0].resample("h").mean()
        ours = means(text, expected.index)["B19" if "FI" in name else "value"]
        np.testing.assert_allclose(ours, expected, err_msg=name)
