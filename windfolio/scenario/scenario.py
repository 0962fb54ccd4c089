"""A scenario: its keys, checked against each other, with the files that they name read in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from pydantic import model_validator

from windfolio.errors import InputError
from windfolio.scenario import consistency
from windfolio.scenario.csv_inputs import with_csv_contents
from windfolio.scenario.document import Document, faults_located, mapping_at, value_at
from windfolio.scenario.forms import check_cluster_order_kept, in_full_form
from windfolio.scenario.history.alignment import aligned
from windfolio.scenario.history.frames import FRAME_NAME
from windfolio.scenario.hours import link_hours
from windfolio.scenario.overrides import apply_overrides, with_value
from windfolio.scenario.problems import nearest
from windfolio.scenario.schema import (
    DEFAULT_PERIODS,
    DEFAULT_RISK_HOURS,
    HOURS_IN_A_YEAR,
    ScenarioKeys,
)
from windfolio.scenario.sites import Site, sites_of
from windfolio.scenario.yaml_writer import dump_yaml
from windfolio.shown import Shown

STALE_COST = ("portfolio", "investment", "cost_is_for_other_dates")
"""Where a saved file notes `dates_changed_after_cost`. Like `extends`, it is gone once the file is loaded."""


class Scenario(Shown, ScenarioKeys):
    """A validated scenario, with `extends` applied and its files read in. `load_scenario` makes one.

    Its attributes are the keys of docs/scenario.md.

    Examples:
        >>> windfolio.load_scenario("paper").markets["DE"].sigma_gw
        5.0
    """

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, data: Any) -> Any:
        return in_full_form(data) if isinstance(data, dict) else data

    @model_validator(mode="after")
    def _check(self) -> Self:
        consistency.check(self)
        return self

    def __eq__(self, other: object) -> bool:
        # Pydantic would compare the origin too.
        return isinstance(other, Scenario) and self.__dict__ == other.__dict__

    @property
    def series_length(self) -> int | None:
        """The length of the price series, or None if all prices are single numbers."""
        return next(iter(consistency.series_lengths(self).values()), None)

    @property
    def period_count(self) -> int:
        """T, the number of hours that a cost covers where `futures` play no part."""
        if self.portfolio and self.portfolio.periods:
            return self.portfolio.periods
        return int(aligned(self).kept.sum()) if self.history else self.series_length or DEFAULT_PERIODS

    @property
    def frontier_periods(self) -> int:
        """T of the frontier. Each future stands for a year, unless `portfolio.periods` says otherwise."""
        is_given = self.portfolio and self.portfolio.periods
        return HOURS_IN_A_YEAR if self.futures and not is_given else self.period_count

    @property
    def risk_hours(self) -> int:
        """The length of the blocks of hours on whose totals risk is taken."""
        given = self.portfolio.risk_hours if self.portfolio else None
        return given or (DEFAULT_RISK_HOURS if self.history else 1)

    @property
    def sites(self) -> tuple[Site, ...]:
        """The clusters in which the portfolio may build. Turbines are always counted in this order."""
        return sites_of(self, self.frontier_periods)

    @property
    def dates_changed_after_cost(self) -> bool:
        """Whether the turbines' `cost`, which is for all periods, was given before its dates or futures."""
        return self._is_cost_stale

    def without_futures(self) -> "Scenario":
        """The scenario as `equilibrium` and `fit` see it."""
        return self._changed({"futures": None}) if self.futures else self

    def with_overrides(self, overrides: Mapping[str, Any]) -> "Scenario":
        """A revalidated copy with some keys changed. Series that are in memory are not read again.

        Args:
            overrides: The new value of each dotted key. None removes the key.

        Examples:
            >>> tighter = windfolio.load_scenario("paper").with_overrides({"links.0.capacity_gw": 1})
            >>> tighter.links[0].capacity_gw
            1.0
        """
        return self._changed(overrides, check_data=True)

    def _changed(self, overrides: Mapping[str, Any], check_data: bool = False) -> "Scenario":
        data = self.to_dict()
        changed = scenario_from(data, [Document(self.origin, data)], overrides, self, check_data)
        if changed.prices == self.prices:
            changed._price_notices = changed._price_notices or self._price_notices
        return changed

    def to_dict(self) -> dict[str, Any]:
        """Plain data from which `load_scenario` makes an equal scenario."""
        return self.model_dump(by_alias=True, exclude_none=True)

    def to_yaml(self) -> str:
        """The text of a scenario file with these keys."""
        data = self.to_dict()
        if FRAME_NAME.search(repr(data)):
            cause = "This scenario has series from pandas, which YAML cannot hold."
            raise InputError(cause, "`save_results` writes it with a table of its hours.")
        return dump_yaml(data)


@dataclass(frozen=True)
class Loaded:
    """What the loader knows of a scenario beyond its keys."""

    name: str
    dates_changed_after_cost: bool


def scenario_from(
    written: dict[str, Any],
    layers: list[Document],
    overrides: Mapping[str, Any],
    source: Scenario | Loaded,
    check_data: bool = True,
    last_check: Callable[[Scenario], None] | None = None,
) -> Scenario:
    """Apply the overrides to the layers' merged data, and validate it.

    With `check_data`, also read and check its history. A fault that `last_check` finds is placed too.
    """
    origin = layers[-1].label
    data, override_layers = apply_overrides(written, overrides, origin)
    if data.get("name") is None:
        data = {**data, "name": source.name}
    with faults_located([*layers, *override_layers], data):
        check_cluster_order_kept(written, data)
        keys = data if value_at(data, *STALE_COST) is None else with_value(data, STALE_COST, None)
        with_contents, price_notices = with_csv_contents(_without_null_options(keys))
        scenario = Scenario.model_validate(with_contents)
        scenario._origin, scenario._price_notices = origin, price_notices
        scenario._is_cost_stale = is_cost_stale(
            source.dates_changed_after_cost, written, data, override_layers
        )
        if isinstance(source, Scenario):
            scenario._memory = source._memory
        if check_data and scenario.history:
            link_hours(scenario, int(aligned(scenario).kept.sum()))
        if last_check:
            last_check(scenario)
    return scenario


def is_cost_stale(was: bool, before: dict[str, Any], after: dict[str, Any], layers: list[Document]) -> bool:
    """Whether `layers`, which turn `before` into `after`, leave a cost that was written for other hours."""
    cost = ("portfolio", "investment", "cost")
    givers = [layer for layer in layers if value_at(layer.data, *cost) is not None]
    if givers or value_at(after, *cost) is None:
        return bool(givers) and value_at(givers[-1].data, *STALE_COST) is True
    keys, has_new_futures = ("file", "from", "to"), bool(after.get("futures")) and not before.get("futures")
    return (
        was
        or has_new_futures
        or any(value_at(before, "history", key) != value_at(after, "history", key) for key in keys)
    )


def _without_null_options(data: dict[str, Any]) -> dict[str, Any]:
    """Drop the nulls that had nothing to remove, unless one looks like a misspelt option that is set."""
    options = mapping_at(data, "options")
    kept = {name: value for name, value in options.items() if value is not None}
    for name in options:
        if name not in kept and (match := nearest(name, kept)):
            raise InputError(
                "there is no such option to remove.", f"Did you mean '{match}'?", key=["options", name]
            )
    return {**data, "options": kept} if options else data
