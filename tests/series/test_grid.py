"""The fast ways to split text and read numbers, against the standard library's."""

import csv
import io

import numpy as np
import pytest

from windfolio.series.grid import Column, grid_of_rows, grid_of_text
from windfolio.series.numbers import parse_numbers
from windfolio.series.types import ReadOptions, Request


@pytest.mark.parametrize("seed", range(20))
def test_ragged_rows_are_split_as_the_csv_module_does(seed):
    random = np.random.default_rng(seed)
    cells = ["", "0", "007", "-0.50", "12,5", "2021-01-03 04:00", "Île", "n/a", *[" 3 "] * (seed % 2)]
    lines = [";".join(random.choice(cells, random.integers(5))) for _ in range(30)]
    text = "a1;b;c\n" + "\n".join(lines) + "\n" * (seed % 3)
    found = grid_of_text("f", text)
    wanted = grid_of_rows("f", csv.reader(io.StringIO(text), delimiter=";"), False)
    assert found.widths.tolist() == wanted.widths.tolist()
    for own, other in zip(found.columns, wanted.columns, strict=True):
        assert own.cells.tolist() == other.cells.tolist()
        assert (own.forms, own.form_codes.tolist()) == (other.forms, other.form_codes.tolist())


@pytest.mark.parametrize("most_decimals", [0, 7, 17])
@pytest.mark.parametrize("decimal", ".,")
def test_numbers_are_read_to_the_last_digit(decimal, most_decimals):
    random = np.random.default_rng(0)
    numbers = random.standard_normal(2000) * 10.0 ** random.integers(-4, 3, 2000)
    texts = [f"{number:.{random.integers(most_decimals + 1)}f}" for number in numbers] + ["nan", "010"]
    column = Column.of(np.array([text.replace(".", decimal) for text in texts], object))
    found = parse_numbers("f", column, np.arange(len(texts)), decimal, Request(ReadOptions()))
    np.testing.assert_array_equal(found, list(map(float, texts)))
