"""`solve.py new FOLDER`: a model file and a scenario of one's own."""

import argparse
import json
import re
import shlex
from pathlib import Path

from windfolio.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", nargs="?", type=Path, default=Path("my_study"), help="default: my_study")
    parser.add_argument("--model", help="the design or model file to copy (default: the scenario's)")
    parser.add_argument("--scenario", default="illustrative", help="the one to copy (default: illustrative)")


def run(args: argparse.Namespace) -> None:
    from windfolio.cli.terminal import print_line
    from windfolio.files.whole import write_file_whole
    from windfolio.modeling.model_file import ModelFile
    from windfolio.scenario import load_scenario

    scenario = load_scenario(args.scenario, {"model": args.model} if args.model else None)
    model_path, scenario_path = args.folder / "model.py", args.folder / "scenario.yaml"
    for path in (model_path, scenario_path):
        if path.exists():
            raise InputError(f"{path}: exists already, and is left as it is. Name another folder.")
    name = args.folder.resolve().name or scenario.name
    model_text = ModelFile.of(scenario).text
    scenario_text = _scenario_text(args.scenario, scenario.to_dict(), name)
    write_file_whole(model_path, model_text)
    write_file_whole(scenario_path, scenario_text)
    print_line(f"Wrote {model_path} and {scenario_path}. Edit them, then run:")
    print_line(f"  {args.program} {shlex.quote(str(scenario_path))}")


def _scenario_text(source: str, resolved: dict[str, object], name: str) -> str:
    """A bundled scenario keeps its comments. Any other may name files, so it is written out resolved."""
    from windfolio.scenario.bundled import bundled_scenarios
    from windfolio.scenario.yaml_writer import dump_yaml

    if source not in bundled_scenarios():
        return dump_yaml(resolved | {"name": name, "model": "model.py"})
    text = re.sub(r"(?m)^(name|model):.*\n", "", bundled_scenarios()[source].read_text(encoding="utf-8"))
    own_lines = f"name: {json.dumps(name, ensure_ascii=False)}\nmodel: model.py\n"
    return re.sub(r"(?m)^format:.*\n", lambda line: line[0] + own_lines, text, count=1)
