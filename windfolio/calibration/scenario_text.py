"""Write a calibrated scenario as commented YAML."""

import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

from windfolio.calibration.base_scenario import CalibratedScenario
from windfolio.scenario.yaml_writer import dump_yaml
from windfolio.series.log import summarise_dropped

_WIDTH = 110


def scenario_text(
    built: CalibratedScenario,
    command: str = "",
    model: str | None = None,
    portable: dict[str, Any] | None = None,
) -> str:
    """`portable` has the keys of a history that is saved beside it, and `model` a copied model file."""
    calibration = built.calibration
    data = built.scenario.model_dump(by_alias=True, exclude_none=True, exclude_defaults=True)
    if portable and "history" in data:
        data |= {"history": portable["history"], "markets": portable["markets"]}
    head: dict[str, Any] = {"format": 1, "name": built.scenario.name, "model": model or built.scenario.model}
    data = head | {key: value for key, value in data.items() if key not in head}
    lines = [*_comment([f"Market {built.market} is calibrated from measurements. See `description` below."])]
    if command:
        lines += ["#", "# Made with", f"#   {_printable(command)}"]
    for heading, entries in (
        ("Read before use", [note.message for note in built.warnings]),
        ("Dropped from the data", summarise_dropped(calibration.dropped)),
    ):
        if entries:
            lines += ["#", f"# {heading}", *_comment((f"- {entry}" for entry in entries), hanging="  ")]
    markets, portfolio = data.pop("markets"), data.pop("portfolio", None)
    later: dict[str, Any] = {key: data.pop(key) for key in ("links", "prices") if key in data}
    lines += ["", *_yaml({**data, "markets": {}})[:-1], "markets:", *_indented(_markets(built, markets))]
    lines += _yaml(later) if later else []
    if portfolio:
        lines += ["# Levels are new turbines in each cluster; the cost is in k€ a turbine, over all periods."]
        # The risk measure decides what the frontier means, so it is shown even where it is the default.
        lines += _yaml({"portfolio": {**portfolio, "risk": built.scenario.to_dict()["portfolio"]["risk"]}})
    return "\n".join(lines) + "\n"


def _markets(built: CalibratedScenario, markets: dict[str, Any]) -> Iterator[str]:
    for name, market in markets.items():
        if name != built.market:
            yield from _yaml({name: market})
            continue
        curves = {key: value for key, value in market.items() if key not in ("clusters", "error_correlation")}
        yield _yaml({name: {"key": {}}})[0]
        yield from _indented([*(_yaml(curves) if curves else []), *_calibrated_keys(built, market)])


def _calibrated_keys(built: CalibratedScenario, market: dict[str, Any]) -> Iterator[str]:
    sigma = built.calibration.sigma_gw
    yield from _comment(
        [
            "A turbine's figures are the region's output over its capacity, times the turbine's rating. "
            "`turbines` are those installed. Concentration is 1, since a region's series scales with its "
            "capacity."
        ]
    )
    yield from _yaml({"clusters": market["clusters"]})
    yield from _comment(
        [
            "Wind errors, then demand errors. With the installed turbines the market's sigma is "
            f"{sigma.correlated:.3f} GW; it would be {sigma.independent_clusters:.3f} GW if clusters were "
            "independent."
        ]
    )
    yield "error_correlation:"
    for label, row in zip(
        built.calibration.error_correlation.index, market["error_correlation"], strict=True
    ):
        yield f"- {row}  # {_printable(label)}"


def _yaml(data: dict[str, Any]) -> list[str]:
    return dump_yaml(data).rstrip("\n").split("\n")


def _indented(lines: Iterable[str]) -> list[str]:
    return [f"  {line}" for line in lines]


def _comment(paragraphs: Iterable[str], hanging: str = "") -> Iterator[str]:
    for paragraph in paragraphs:
        yield from textwrap.wrap(
            _printable(paragraph),
            _WIDTH - 4,
            initial_indent="# ",
            subsequent_indent=f"# {hanging}",
            break_long_words=False,
            break_on_hyphens=False,
        )


def _printable(text: str) -> str:
    """A line break in a name would end the comment and start a key."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
