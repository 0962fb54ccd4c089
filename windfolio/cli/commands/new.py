"""`solve.py new FOLDER`: a model file and a scenario of one's own."""

import argparse
import io
import shlex
from pathlib import Path
from typing import TYPE_CHECKING

from windfolio.cli.terminal import print_line
from windfolio.errors import InputError

if TYPE_CHECKING:
    from windfolio.scenario import Scenario

_SCENARIO_FILE = "scenario.yaml"
_UNLIMITED_WIDTH = 4096


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", type=Path, default=Path("my_study"), help="default: my_study")
    parser.add_argument("--model", help="the design or model file to copy (default: the scenario's)")
    parser.add_argument("--scenario", default="illustrative", help="the one to copy (default: illustrative)")


def run(args: argparse.Namespace) -> None:
    from windfolio.files.writing import write_file_whole
    from windfolio.modeling.model_file import ModelFile
    from windfolio.modeling.siblings import copied_names
    from windfolio.scenario import load_scenario

    scenario = load_scenario(args.scenario, {"model": args.model} if args.model else None)
    name = args.folder.resolve().name or scenario.name
    model = ModelFile.of(scenario)
    texts = {
        "model.py": model.text,
        **copied_names(model.modules),
        **_scenario_files(args.scenario, scenario, name),
    }
    paths = [args.folder / file for file in texts]
    for path in paths:
        if path.exists():
            raise InputError("exists already, and is left as it is.", "Name another folder.", file=str(path))
    for path, text in zip(paths, texts.values(), strict=True):
        write_file_whole(path, text)
    print_line(f"Wrote {', '.join(map(str, paths[:-1]))} and {paths[-1]}. Edit them, then run:")
    print_line(f"  {args.program} {shlex.quote(str(args.folder / _SCENARIO_FILE))}")


def _scenario_files(source: str, scenario: "Scenario", name: str) -> dict[str, str]:
    """A bundled scenario keeps its comments. Any other may name files, so it is written out resolved."""
    from ruamel.yaml import YAML
    from ruamel.yaml.scalarstring import DoubleQuotedScalarString

    from windfolio.scenario.bundled import bundled_scenarios
    from windfolio.scenario.portable import portable
    from windfolio.scenario.yaml_writer import dump_yaml

    if source not in bundled_scenarios():
        copy = portable(scenario, all_dates=True)
        return {_SCENARIO_FILE: dump_yaml(copy.data | {"name": name, "model": "model.py"}), **copy.files()}
    yaml, text = YAML(), io.StringIO()
    yaml.width, yaml.preserve_quotes = _UNLIMITED_WIDTH, True
    yaml.indent(mapping=2, sequence=4, offset=2)
    keys = yaml.load(bundled_scenarios()[source].read_text(encoding="utf-8"))
    keys.update(name=DoubleQuotedScalarString(name), model="model.py")
    yaml.dump(keys, text)
    files = {_SCENARIO_FILE: text.getvalue()}
    if scenario.history and scenario.history.file:
        hours = Path(scenario.history.file)
        files[hours.name] = hours.read_text(encoding="utf-8")
    return files
