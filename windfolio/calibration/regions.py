"""Gather series into clusters, and match the clusters of wind, demand and forecasts by name."""

import difflib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from windfolio.errors import InputError
from windfolio.series.cures import setting
from windfolio.series.log import Log, listed, quoted
from windfolio.series.resolution import averaged, common_step_s, steps_s
from windfolio.series.types import Series, name_key


@dataclass(frozen=True)
class Panel:
    """One column for each cluster, at one step. Columns in `shares` are shares of capacity, the rest MW."""

    label: str
    frame: pd.DataFrame
    step_s: int
    shares: frozenset[str] = frozenset()

    def at_step(self, step_s: int, log: Log) -> pd.DataFrame:
        """The means over a longer step."""
        if step_s == self.step_s:
            return self.frame
        columns = {
            name: averaged(self.frame[name], self.step_s, step_s, f"{self.label} of {name}", log)
            for name in self.frame.columns
        }
        return pd.DataFrame(columns)


class Naming:
    """The user's renamings and exclusions. It remembers which were used, to catch a misspelt one."""

    def __init__(
        self, rename: Mapping[str, str], classes: Mapping[str, str], exclude: Collection[str]
    ) -> None:
        self._new_names = {name_key(old): new.strip() for old, new in {**classes, **rename}.items()}
        self.excluded = frozenset(map(name_key, exclude))
        self._settings = {**dict.fromkeys(rename, "rename"), **dict.fromkeys(exclude, "exclude")}
        self._seen: dict[str, str] = {}
        self.has_classes = bool(classes)

    def cluster_of(self, series: Series) -> str | None:
        """None if the series is excluded, by its own name, its place's or its cluster's."""
        names = [series.name, series.place or series.name]
        new_names = [self._new_names[key] for key in map(name_key, names) if key in self._new_names]
        names.append(new_names[0] if new_names else names[1])
        self._seen |= {name_key(name): name for name in names}
        return None if self.excluded & set(map(name_key, names)) else names[-1]

    def check_all_classed(self, wind_names: Iterable[str]) -> None:
        """A station that the classes leave out would otherwise become a cluster of its own."""
        known = self._new_names.keys() | self.excluded
        left = [name for name in wind_names if name_key(name) not in known]
        if self.has_classes and left:
            cure = f"Add them there, or add {setting('exclude', left)}"
            raise InputError(f"{setting('classes')} gives no class for {listed(left)}.", f"{cure}.")

    def check_all_used(self, log: Log) -> None:
        """Refuse a renaming or an exclusion that matched no series."""
        for name, argument in self._settings.items():
            if name_key(name) not in self._seen:
                message = (
                    f"{setting(argument)} names {quoted(name)}, but the series are "
                    f"{listed(self._seen.values())}."
                )
                if name_key(name) not in map(name_key, log.column_names):
                    raise InputError(message)
                log.warn("column_not_read", f"{message} That column is not read.")


def grouped(label: str, everything: Sequence[Series], naming: Naming, log: Log) -> dict[str, list[Series]]:
    """The series of each cluster, less those that are excluded."""
    members: dict[str, list[Series]] = {}
    spellings: dict[str, str] = {}
    for series in everything:
        if (cluster := naming.cluster_of(series)) is None:
            log.drop(series.name, f"{label} series excluded", 1)
        else:
            members.setdefault(spellings.setdefault(name_key(cluster), cluster), []).append(series)
    # Classes are numbered, while their first stations come in any order.
    return dict(sorted(members.items())) if naming.has_classes else members


def panel_of(label: str, clusters: Mapping[str, Sequence[Series]], log: Log) -> Panel:
    """MW add up within a cluster, so a gap in one member is a gap in all. Shares are averaged."""
    steps = {id(series): steps_s(series) for members in clusters.values() for series in members}
    step_s = common_step_s(step for own in steps.values() for step in np.unique(own))
    columns = {}
    for name, members in clusters.items():
        if len({series.unit for series in members}) > 1:
            raise InputError(
                f"{quoted(name)} mixes series in MW with capacity factors or speeds.", "Use one kind."
            )
        table = pd.DataFrame(
            {s.name: averaged(s.values, steps[id(s)], step_s, f"{label} of {s.name}", log) for s in members}
        )
        is_share = members[0].unit != "MW"
        present = table.notna().sum(axis="columns")
        is_usable = 2 * present >= len(members) if is_share else present == len(members)
        what = "times at which too few of a cluster's series have values"
        log.drop(f"{label} of {name}", what, (~is_usable).sum())
        if len(table) and not is_usable.any():
            raise InputError(
                f"The {label} series of {quoted(name)} ({listed(table.columns)}) have no times in common.",
                "If they are periods of one series, give its column the same name in each file.",
            )
        columns[name] = (table.mean(axis="columns") if is_share else table.sum(axis="columns"))[is_usable]
    shares = frozenset(name for name, members in clusters.items() if members[0].unit != "MW")
    return Panel(label, pd.DataFrame(columns), step_s, shares)


def matched(
    label: str, clusters: dict[str, list[Series]], names: Collection[str], reference: str
) -> dict[str, list[Series]]:
    """The clusters in the order and spelling of `names`, which must be the same ones."""
    by_key, wanted = {name_key(name): name for name in clusters}, {name_key(name): name for name in names}
    if by_key.keys() == wanted.keys():
        return {name: clusters[by_key[key]] for key, name in wanted.items()}
    lacking = [name for key, name in wanted.items() if key not in by_key]
    extra = [name for key, name in by_key.items() if key not in wanted]
    sides = [
        f"only {side} has {listed(only)}" for side, only in ((reference, lacking), (label, extra)) if only
    ]
    cures = []
    if label == "demand" and len(clusters) == 1 and len(names) > 1:
        cures.append(f"share the one demand series among all with {setting('share_demand', True)}")
    if lacking and extra:
        alike = {name: match for name in extra for match in difflib.get_close_matches(name, lacking, 1)}
        # Names that are not alike could be paired in any way, unless only one of each is left.
        pairs = {extra[0]: lacking[0]} if len(extra) == len(lacking) == 1 else alike
        is_plain = sorted(pairs.values()) == sorted(lacking)
        cures.append(f"match or merge them, as in {setting('rename', pairs if is_plain else {'OLD': 'NEW'})}")
    if len(lacking) < len(names):
        cures.append(f"leave some out with {setting('exclude', lacking + extra)}")
    if not (lacking and extra):
        cures.append(f"merge some with {setting('rename')}")
    raise InputError(
        f"The names differ between {reference} and {label}: {'; '.join(sides)}.",
        f"You can {', or '.join(cures)}.",
    )
