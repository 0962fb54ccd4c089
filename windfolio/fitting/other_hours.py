"""A scenario moved to other dates, with nothing else about it changed by them."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from windfolio.equilibrium.hourly.compiled import CompiledHours
from windfolio.equilibrium.result import Notice
from windfolio.errors import InputError, argument
from windfolio.scenario import Scenario, section
from windfolio.scenario.document import plain
from windfolio.scenario.hours import hours_of
from windfolio.scenario.overrides import label

# The markets are tested without the clusters' series if those would cost more than this share of the hours.
_MOST_LOST_TO_CLUSTERS = 0.1
_CURES = {
    "history.from and history.to": "the dates",
    "Change `from` and `to`, or the file.": "Test days within those. For others, put both spans in one file "
    "or zip, and start again from the original scenario: a run's results keep only its own dates.",
}


@dataclass(frozen=True)
class OtherHours:
    for_markets: Scenario
    for_portfolios: Scenario | None
    """None if the clusters have no series on these dates."""
    warnings: list[Notice]


def other_hours(own: CompiledHours, first_day: str | date, last_day: str | date) -> OtherHours:
    scenario = own.scenario
    first, last = (
        _day(first_day, argument("first_day", "--from")),
        _day(last_day, argument("last_day", "--to")),
    )
    if last < first:
        raise InputError(
            f"{argument('last_day', '--to')}: {last} is before the first day, {first}. Swap them."
        )
    markets = scenario.to_dict()["markets"]
    if all(market.day_ahead and market.real_time for market in scenario.markets.values()):
        # The default width comes from the errors of the hours, and must stay that of the scenario's own.
        for name, curve in own.game.curves()[1].items():
            markets[name]["real_time"]["width_gw"] = curve.width_gw

    def moved(changes: dict[str, Any]) -> Scenario | InputError:
        try:
            return scenario.with_overrides({"history.from": first, "history.to": last, **changes})
        except InputError as error:
            message = str(error).replace(f", {label()}", "", 1)
            for own_words, words in _CURES.items():
                message = message.replace(own_words, words)
            return InputError(f"Cannot test {first} to {last}: {message}")

    whole = moved({"markets": markets})
    fleets_only = {name: _without_clusters(market) for name, market in markets.items()}
    reduced = whole if fleets_only == markets else moved({"markets": fleets_only, "portfolio": None})
    if isinstance(reduced, InputError):
        raise reduced
    if isinstance(whole, InputError):
        message = f"The markets are tested without their clusters, and no portfolio is replayed. {whole}"
        return OtherHours(reduced, None, [Notice(code="clusters_not_replayed", message=message)])
    kept, possible = len(hours_of(whole)), len(hours_of(reduced))
    if kept >= (1 - _MOST_LOST_TO_CLUSTERS) * possible:
        return OtherHours(whole, whole, [])
    message = f"The clusters have values in {kept:,} of the {possible:,} hours, so portfolios see only those."
    return OtherHours(reduced, whole, [Notice(code="clusters_lack_hours", message=message)])


def _day(given: str | date, name: str) -> str:
    try:
        return section.date(plain(given))
    except InputError as error:
        raise error.but(argument=name) from None


def _without_clusters(market: dict[str, Any]) -> dict[str, Any]:
    """A market's prices do not depend on its clusters if it has a wind series of its own."""
    if "wind" not in market.get("series", {}):
        return market
    return {key: value for key, value in market.items() if key not in ("clusters", "error_correlation")}
