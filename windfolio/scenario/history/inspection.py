"""What was read for each series of a scenario, so that a user can check it before anything is solved."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from windfolio.errors import InputError, dotted
from windfolio.notices import Notice
from windfolio.scenario.history.alignment import aligned, allowed_hours
from windfolio.scenario.history.columns import Column, Term, read_terms
from windfolio.scenario.history.plausibility import time_label
from windfolio.scenario.schema import ScenarioKeys
from windfolio.scenario.series_keys import kind_of
from windfolio.series.steps import Steps


@dataclass(frozen=True)
class InspectedSeries:
    """One column of a file. The figures are within the scenario's dates, and before `scale` or a lag."""

    key: str
    file: str
    column: str
    unit: str
    unit_from: str
    """`stated` by the file, `given` by a key, `assumed`, or `none` for a plain number."""
    timezone: str
    timezone_from: str
    adjustments: dict[str, float]
    """Those of `scale`, `hold_hours` and `lag_hours` that are given."""
    first_hour: str | None
    last_hour: str | None
    """The span of the whole column, in UTC. A capacity's last value holds on, so it ends at its date."""
    hours: int
    gap_hours: int
    """Those with no value, among the hours that the scenario's series span together."""
    figures_in: str
    mean: float | None
    lowest: float | None
    peak: float | None
    steps: Steps = field(repr=False)


@dataclass(frozen=True)
class Inspection:
    """`kept_hours` have a value in every series. It is None if the series do not make a history."""

    scenario: str
    series: list[InspectedSeries]
    kept_hours: int | None
    warnings: list[Notice]

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of the `inspect` command."""
        series = [{key: value for key, value in asdict(one).items() if key != "steps"} for one in self.series]
        head = {"format": 1, "scenario": self.scenario, "kept_hours": self.kept_hours}
        return head | {"series": series, "warnings": [notice.to_dict() for notice in self.warnings]}


def inspect(scenario: ScenarioKeys) -> Inspection:
    """Describe the series, also if they cannot be used together: that is when it is most needed."""
    if scenario.history is None:
        return Inspection(scenario.name, [], None, [])
    read = read_terms(scenario)
    try:
        history = aligned(scenario)
        kept_hours, warnings = int(history.kept.sum()), list(history.notices)
    except InputError as error:
        kept_hours, warnings = None, list(dict.fromkeys(n for _, column in read for n in column.notices))
        cause = f"The scenario cannot be solved: {dotted(error.key)}: {error.cause}"
        warnings.insert(0, Notice("scenario_refused", cause, error.cure, key=error.key))
    first, last = allowed_hours(scenario)
    # A capacity holds for ever, and a fuel's price may go back for decades, so hourly series set the span.
    spans = [
        column.steps.span(first, last)
        for term, column in read
        if kind_of(term.path).content in ("power", "price")
    ]
    if any(spans):
        first, last = min(span[0] for span in spans if span), max(span[1] for span in spans if span)
    series = [_described(term, column, first, last) for term, column in read]
    return Inspection(scenario.name, series, kept_hours, warnings)


def _described(term: Term, column: Column, first: float, last: float) -> InspectedSeries:
    kind, reading = kind_of(term.path), term.reading
    unit_from = "given" if reading.unit else "stated" if column.unit else "assumed"
    is_zone_given = reading.timezone and not column.is_zone_stated
    zone_from = "assumed" if column.zone is None else "given" if is_zone_given else "stated"
    whole = column.steps.span()
    if whole and kind.content == "capacity":
        whole = whole[0], int(column.steps.runs()[0][-1])
    steps = column.steps.between(first, last)
    span, (_, lengths, values) = steps.span(), steps.runs()
    adjustments = {key: getattr(term.source, key) for key in ("scale", "hold_hours", "lag_hours")}
    return InspectedSeries(
        key=dotted(term.path),
        file=str(reading.file),
        column=term.source.column,
        unit=kind.unit if kind.content == "price" else column.unit or kind.unit,
        unit_from=unit_from if kind.unit else "none",
        timezone=column.read_zone,
        timezone_from=zone_from,
        adjustments={key: value for key, value in adjustments.items() if value is not None},
        first_hour=time_label(np.datetime64(whole[0], "h")) if whole else None,
        last_hour=time_label(np.datetime64(whole[1], "h")) if whole else None,
        hours=int(lengths.sum()),
        gap_hours=int(last - first + 1 - lengths.sum()) if np.isfinite(last - first) else 0,
        figures_in="factor" if column.is_factor else kind.unit,
        mean=float(np.average(values, weights=lengths)) if span else None,
        lowest=float(values.min()) if span else None,
        peak=float(values.max()) if span else None,
        steps=steps,
    )
