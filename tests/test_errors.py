import pickle

import pytest

from windfolio.errors import InputError, SolveError, under
from windfolio.notices import Notice


class RowError(SolveError):
    def __init__(self, row):
        super().__init__("It diverged.", "Start nearer.")
        self.row = row


def test_the_message_is_made_of_the_parts_that_are_given():
    assert InputError("Just text.").args == ("Just text.",)
    error = InputError("is negative.", "Give more.", key=("markets", "St. Malo", 0), file="s.yaml", line=3)
    assert str(error) == 's.yaml, line 3: markets."St. Malo".0: is negative. Give more.'
    moved = error.but(line=None, argument="--vary", cure="").within("At x=1").within("In 2020")
    assert str(moved) == 'In 2020: At x=1: s.yaml, --vary: markets."St. Malo".0: is negative.'
    assert error.line == 3


def test_an_error_crosses_processes_with_its_class_and_parts():
    error = pickle.loads(pickle.dumps(RowError(7).within("In 2020")))
    assert (type(error), error.row, error.cure) == (RowError, 7, "Start nearer.")
    assert str(error) == "In 2020: It diverged. Start nearer."


def test_keys_are_relative_to_the_block():
    with pytest.raises(InputError, match=r"^links\.0\.to: is missing\.$"), under("links"), under(0):
        raise InputError("is missing.", key=["to"])


def test_a_warning_is_the_same_after_json():
    assert Notice("few", "Too few.").to_dict() == {"code": "few", "message": "Too few."}
    notice = Notice("few", "Too few.", "Add some.", key=("links", 0))
    assert (notice.message, notice.cause) == ("Too few. Add some.", "Too few.")
    assert Notice.model_validate(notice.to_dict()) == notice
