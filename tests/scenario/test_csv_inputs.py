import pytest

from windfolio.scenario import load_scenario

PRICES = [30.5, -4.25, 1250]
MATRIX = [[1, 0.5, 0.1, -0.2], [0.5, 1, 0.3, 0], [0.1, 0.3, 1, 0.7], [-0.2, 0, 0.7, 1]]
SHUFFLED = """\
,demand:b,wind:a,wind:b,demand:a
wind:b,0,0.5,1,0.3
demand:a,0.7,0.1,0.3,1
wind:a,-0.2,1,0.5,0.1
demand:b,1,-0.2,0,0.7
"""


@pytest.fixture
def prices(write):
    def prices(content, column):
        source = {"file": write("p.csv", content), "column": column}
        return {"prices": {"day_ahead": source, "real_time": {"NO": 1, "Côte": 1}}}

    return prices


@pytest.mark.parametrize("column", [None, "price"])
@pytest.mark.parametrize(
    "content",
    [
        "price\n30.5\n-4.25\n1250\n\n",
        "price\n30,5\n-4,25\n1250\n",
        "Prices, 2015\n\nprice\n30,5\n-4,25\n1.250,0\n",
        "# exported today\nprice\n30.5\n−4.25\n1 250\n",
        "price\r\r\n30.5\r\r\n-4.25\r\r\n1250\r\r\n",
        ",price\n0,30.5\n1,-4.25\n2,1250\n",
        'day,price\nMon,"30,5"\n\nTue,"-4,25"\n,\nWed,1250\n,\n',
        "Prices 2015;;\n;;\nday;Price;unit\n01.01.2015;30,5;EUR\n02.01.2015;-4,25;EUR\n3.1.2015;1.250;EUR\n",
        "sep=;\nday;price\na;30,5\nb;-4,25\nc;1250\n",
        "day\tprice\r\na\t30,5\r\nb\t-4,25\r\nc\t1250\r\n".encode("utf-16"),
    ],
)
def test_price_files_as_people_save_them(small, prices, content, column):
    assert load_scenario(small, prices(content, column)).prices.day_ahead == PRICES


@pytest.mark.parametrize(
    ("content", "column", "expected"),
    [
        ("hour,1,2\n0,30,40\n1,31,41\n", "2", [40, 41]),
        ("a,b\n30,5\n41,2\n", "a", [30, 41]),
        ("a,b\n30.125,1\n41.250,2\n", "a", [30.125, 41.25]),
        ("a;b\n1,234;0,5\n", "a", [1.234]),
        ("a;b\n1,234;0.5\n", "a", [1234]),
        ("a [€/MWh],b [ct/kWh],load kWh\n30,3,1\n", "a [€/MWh]", [30]),
        ("t,a\n2015-01-01 00:30+05:30,1\n2015-01-01 01:30+05:30,2\n", "a", [1, 2]),
    ],
)
def test_the_rest_of_the_file_settles_a_reading(small, prices, content, column, expected):
    assert load_scenario(small, prices(content, column)).prices.day_ahead == expected


@pytest.mark.parametrize(
    ("content", "column", "expected"),
    [
        ("t,p\na,1\nb,\nc,3\n", "p", "row 3, column 'p': the price is missing"),
        ("t,p\na,n/a\nb,2\n", None, "row 2, column 'p': the price is missing"),
        ("t,p\na,1\nb,\n", None, "row 3, column 'p': the price is missing"),
        ("t,p\na,1\nb,-9999\n", None, "row 3, column 'p': the price is missing"),
        ("p\n1\n\n3\n", None, "row 3, column 'p': the price is missing"),
        ("p\n\n2\n3\n", None, "row 2, column 'p': the price is missing"),
        ("p\n#N/A\n2\n", None, "row 2, column 'p': the price is missing"),
        ("p\nsoon\n2\n", None, "row 2, column 'p': 'soon' is not a number"),
        ('p\n1\n""\n', None, "row 3, column 'p': the price is missing"),
        ("p,q\n1,2\n,\n3,4\n", "p", "row 3, column 'p': the price is missing"),
        ("p\n1\ninf\n", "p", "'inf' is not a number"),
        (
            "t;p\na;1,234\nb;987\n",
            "p",
            'be 1.234 or 1234, and no other number settles it. Name the decimal mark with `decimal: ","`',
        ),
        ("t;p\na;1,5\nb;2.5\n", "p", "row 3, column 'p': '2.5' does not fit the decimal mark ','"),
        ("t,p\na,30,5\nb,41,2\n", "p", "row 2: more values than headers"),
        ("t,p,q\na,1,2\nb,3\n", "p", "from row 3, have fewer cells than the header"),
        ("t,p\na,1\nTotal,1\nb,2\n", "p", "row 3: 'Total' is a summary"),
        ('p,t\n1,"a\n2,b\n3,c"\n', "p", "row 2: a quote is left open"),
        ("p,q\n1,2\n", None, "They are 'p', 'q'. Choose with `column`"),
        ("hour,p\n1,\n2,\n", None, "which column holds the price"),
        ("30\n40\n", None, "row 1: holds values, so it is no header"),
        ("n/a\n40\n", None, "row 1: holds values, so it is no header"),
        ("price,price\n1,2\n", "price", "2 columns are named 'price'"),
        ("t,price\na,1\n", "prise", "Did you mean 'price'?"),
        ("t,p (ct/kWh)\na,3.1\n", None, "speaks of 'ct/kWh', but prices must be in €/MWh"),
        ("t,p_eur_kwh\na,0.03\n", None, "speaks of 'kwh'"),
        ("Prices in EUR per kWh\n\nt,p\na,0.03\n", "p", "speaks of 'EUR per kWh'"),
        ("t,p,unit\na,3.1,ct/kWh\n", "p", "speaks of 'ct/kWh'"),
        ("t,p\n00:00 - 00:30,1\n00:30 - 01:00,2\n", "p", "are not whole hours apart"),
        pytest.param(
            "t,p\n" + "1.1.2015,1\n" * 96 + "2.1.2015,1\n" * 96, "p", "not whole hours", id="periods"
        ),
        ("p\n", "p", "has no rows of numbers"),
        ("\n", "p", "is empty"),
    ],
)
def test_price_refusals(small, prices, refusal, content, column, expected):
    message = refusal(small, prices(content, column))
    assert "prices.day_ahead: " in message and "p.csv" in message
    assert expected in message


@pytest.mark.parametrize(
    "content",
    [
        SHUFFLED,
        SHUFFLED[1:],
        "label" + SHUFFLED.replace("wind:", "Wind: ") + "\nSource: our estimate\n",
        "\ufeffErrors, 2015\n\n" + SHUFFLED.replace(",", ";").replace(".", ","),
        "\n".join("\t".join(line.split(",")[::-1]) for line in SHUFFLED.splitlines()),
    ],
)
def test_correlation_is_matched_by_label(small, write, content):
    scenario = load_scenario(small, {"markets.Côte.error_correlation": write("r.csv", content)})
    assert scenario.markets["Côte"].error_correlation == MATRIX


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("\nwind:b", "\nwind:bb", "row 2: unknown label 'wind:bb'. Did you mean 'wind:b'?"),
        ("\nwind:b", "\nwind:a", "row 4: the label 'wind:a' is given twice"),
        ("wind:b,0,0.5,1,0.3\n", "", "no row for wind:b"),
        (",demand:a\n", "\n", "no column for demand:a"),
        ("0,0.5,1", "0,,1", "row 2, column 'wind:a': the value is missing"),
        ("0,0.5,1", "0,0,5,1", "row 2: wrong size"),
        ("0,0.5,1", "0,0.4,1", "r.csv: not symmetric: (wind:b, wind:a) is 0.4"),
        (":", "_", "has no row of labels"),
    ],
)
def test_correlation_refusals(small, write, refusal, old, new, expected):
    file = write("r.csv", SHUFFLED.replace(old, new))
    assert expected in refusal(small, {"markets.Côte.error_correlation": file})
