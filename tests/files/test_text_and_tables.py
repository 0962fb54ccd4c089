import csv

import pandas as pd
import pytest

from windfolio.errors import InputError
from windfolio.files.text import decode_text, read_text
from windfolio.files.writing import safe_file_name, write_csv


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_newlines(encoding):
    assert decode_text("Côte: 5 €\r\nb\rc\n".encode(encoding), "f") == "Côte: 5 €\nb\nc\n"


def test_a_stray_legacy_byte_does_not_garble_the_rest():
    assert decode_text("Côte ".encode() + b"\xe9\x81", "f") == "Côte é\x81"


@pytest.mark.parametrize("data", [b"PK\x03\x04\x14\x00", b"\x00" * 64, "abc".encode("utf-16")[:-1]])
def test_binary_and_damaged_files(data):
    with pytest.raises(InputError, match=r"^f: .*Save it"):
        decode_text(data, "f")


def test_read_text(tmp_path):
    (tmp_path / "f").write_text("12345")
    assert read_text(tmp_path / "f", 5) == "12345"
    for name, expected in (("f", "limit of 4 bytes"), (".", "is a folder"), ("g", "no such file")):
        with pytest.raises(InputError, match=expected):
            read_text(tmp_path / name, 4)


def test_csv_keeps_text_as_text_and_numbers_exact(tmp_path):
    frame = pd.DataFrame(
        {"=1+1": ["@a", " -b", "Côte, d'Or"], "x": [-1 / 3, 1e-300, 2.0], "y": ["+c", -7, None]}
    )
    before = frame.copy()
    write_csv(frame, tmp_path / "t.csv")
    assert list(csv.reader((tmp_path / "t.csv").read_text(encoding="utf-8").splitlines())) == [
        ["'=1+1", "x", "y"],
        ["'@a", "-0.3333333333333333", "'+c"],
        ["' -b", "1e-300", "-7"],
        ["Côte, d'Or", "2.0", ""],
    ]
    pd.testing.assert_frame_equal(frame, before)


def test_csv_keeps_a_named_index(tmp_path):
    write_csv(pd.DataFrame({"x": [1]}, index=pd.CategoricalIndex(["=A"], name="market")), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "market,x\n'=A,1\n"


def test_ordinary_names_are_kept():
    names = ["paper_per_gw", "étude-2.1", "console"]
    assert [safe_file_name(name) for name in names] == names


def test_other_names_become_distinct_single_components():
    texts = [
        "../x",
        "..\\x",
        "<script>",
        "CON",
        "nul.txt",
        "",
        "..",
        "-rf",
        "a.",
        "é" * 300,
        "é" * 301,
        "a\0",
    ]
    names = [safe_file_name(text) for text in texts]
    assert len(set(names)) == len(texts)
    for name in names:
        assert name[0].isalnum() and name.replace("-", "").replace("_", "").isalnum()
        assert len(name.encode()) <= 100 and name != "CON"
