"""A scenario: its keys, checked against each other, with the files that they name read in."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import model_validator

from windfolio.errors import InputError
from windfolio.scenario import consistency
from windfolio.scenario.csv_inputs import with_csv_contents
from windfolio.scenario.document import Document, faults_located, mapping_at, value_at
from windfolio.scenario.history.alignment import aligned
from windfolio.scenario.history.columns import columns_within
from windfolio.scenario.history.frames import FRAME_NAME
from windfolio.scenario.hours import link_hours
from windfolio.scenario.overrides import apply_overrides
from windfolio.scenario.problems import nearest
from windfolio.scenario.schema import DEFAULT_PERIODS, DEFAULT_RISK_HOURS, Memory, ScenarioKeys
from windfolio.scenario.sites import Site, sites_of
from windfolio.scenario.yaml_writer import dump_yaml
from windfolio.shown import Shown


class Scenario(Shown, ScenarioKeys):
    """A validated scenario, with `extends` applied and its files read in. `load_scenario` makes one.

    Its attributes are the keys of docs/scenario.md.

    Example:
        >>> windfolio.load_scenario("paper").markets["DE"].sigma_gw
        5.0
    """

    @model_validator(mode="before")
    @classmethod
    def _prepare(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        consistency.check_format(data.get("format"))
        return consistency.with_history_defaults(consistency.with_levels_by_name(data))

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
        """T, the number of hours that a portfolio's cost covers."""
        if self.portfolio and self.portfolio.periods:
            return self.portfolio.periods
        return int(aligned(self).kept.sum()) if self.history else self.series_length or DEFAULT_PERIODS

    @property
    def risk_hours(self) -> int:
        """The length of the blocks of hours on whose totals risk is taken."""
        given = self.portfolio.risk_hours if self.portfolio else None
        return given or (DEFAULT_RISK_HOURS if self.history else 1)

    @property
    def sites(self) -> tuple[Site, ...]:
        """The clusters in which the portfolio may build. Turbines are always counted in this order."""
        return sites_of(self)

    @property
    def dates_changed_after_cost(self) -> bool:
        """Whether the turbines' `cost`, which is for all periods, was written for other dates or files."""
        return self._is_cost_stale

    def for_workers(self) -> "Scenario":
        """An equal scenario that is small to send: it has the hours within its dates, and no others."""
        copy = self.model_copy()
        if self.history:
            hours = aligned(self).times.astype(int)
            copy._memory = Memory(columns_within(self, hours[0], hours[-1]))
        return copy

    def with_overrides(self, overrides: Mapping[str, Any]) -> "Scenario":
        """A revalidated copy with some keys changed. Series that are in memory are not read again.

        Args:
            overrides: The new value of each dotted key. None removes the key.

        Example:
            >>> tighter = windfolio.load_scenario("paper").with_overrides({"links.0.capacity_gw": 1})
            >>> tighter.links[0].capacity_gw
            1.0
        """
        data = self.to_dict()
        changed = scenario_from(
            data, [Document(self.origin, data)], overrides, self.name, self._memory, self._is_cost_stale
        )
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


def scenario_from(
    written: dict[str, Any],
    layers: list[Document],
    overrides: Mapping[str, Any],
    default_name: str,
    memory: Memory | None = None,
    was_cost_stale: bool = False,
) -> Scenario:
    """Apply the overrides to the layers' merged data, validate it and read its files."""
    origin = layers[-1].label
    data, override_layers = apply_overrides(written, overrides, origin)
    if data.get("name") is None:
        data = {**data, "name": default_name}
    with faults_located([*layers, *override_layers], data):
        consistency.check_cluster_order_kept(written, data)
        with_contents, price_notices = with_csv_contents(_without_null_options(data))
        scenario = Scenario.model_validate(with_contents)
        scenario._price_notices = price_notices
        scenario._origin, scenario._memory = origin, memory or Memory()
        scenario._is_cost_stale = is_cost_stale(was_cost_stale, written, data, override_layers)
        if scenario.history:
            link_hours(scenario, int(aligned(scenario).kept.sum()))
    return scenario


def is_cost_stale(was: bool, before: dict[str, Any], after: dict[str, Any], layers: list[Document]) -> bool:
    """Whether `layers`, which turn `before` into `after`, leave a cost that was written for other hours."""
    cost = ("portfolio", "investment", "cost")
    if value_at(after, *cost) is None or any(value_at(layer.data, *cost) is not None for layer in layers):
        return False
    keys = ("file", "from", "to")
    return was or any(value_at(before, "history", key) != value_at(after, "history", key) for key in keys)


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
