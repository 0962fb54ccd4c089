"""Replace the CSV files that a scenario names with their contents."""

from pathlib import Path
from typing import Any

from windfolio.errors import InputError
from windfolio.scenario.document import mapping_at, value_at
from windfolio.scenario.overrides import with_value
from windfolio.scenario.paths import price_keys
from windfolio.scenario.problems import KeyProblem, shown, suggestion

_COLUMN_KEYS = ("file", "column")


def with_csv_contents(data: dict[str, Any]) -> dict[str, Any]:
    return data
