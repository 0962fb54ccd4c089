"""Save a scenario, open it again, and compare hours exactly."""

import dataclasses

from windfolio import load_scenario
from windfolio.scenario.portable import portable
from windfolio.scenario.yaml_writer import dump_yaml


def as_arrays(value):
    """All the figures of some hours, for an exact comparison."""
    if dataclasses.is_dataclass(value):
        value = {name: part for name, part in vars(value).items() if name not in ("notices", "credits")}
    if isinstance(value, tuple):
        value = dict(enumerate(value))
    return {name: as_arrays(part) for name, part in value.items()} if isinstance(value, dict) else value


def reopened(scenario, write, **settings):
    copy = portable(scenario, **settings)
    for name, text in (copy.files() | {"scenario.yaml": dump_yaml(copy.data)}).items():
        write(f"saved/{name}", text)
    return load_scenario("saved/scenario.yaml")
