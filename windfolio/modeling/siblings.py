"""The modules beside a model file that it imports. They are read with it, and run from those texts."""

import ast
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

from windfolio.errors import InputError
from windfolio.files.text import read_text

MAX_MODEL_BYTES = 1_000_000
MOST_MODULES = 200
MODEL_FILE = "model.py"
"""What the copy of a model file is called."""
_DISPLACED_MODEL = "imported_model.py"
"""The copy of an imported model.py, which cannot keep that name beside the copy of the model file."""
_NEVER_SIBLINGS = sys.stdlib_module_names | {"windfolio", "pyomo", "numpy", "scipy", "pandas", "casadi"}


def read_siblings(model_path: Path, text: str) -> dict[str, str]:
    """Texts by their paths from the model's folder, following imports from one module to the next."""
    folder, found = model_path.parent, dict[str, str]()
    pending = [("", text)]
    while pending:
        for name in _imported_names(*pending.pop()):
            relative = _file_of(folder, name)
            if relative is None or relative in found or folder / relative == model_path:
                continue
            if len(found) == MOST_MODULES:
                raise InputError(
                    f"{model_path}: imports more than {MOST_MODULES} modules from its folder.",
                    "Install them as a package.",
                )
            found[relative] = read_text(folder / relative, MAX_MODEL_BYTES)
            pending.append((".".join(Path(relative).parent.parts), found[relative]))
    return dict(sorted(found.items()))


def _imported_names(package: str, text: str) -> Iterator[str]:
    """Every dotted name that an import in the text may load, with the packages above it."""
    try:
        nodes = list(ast.walk(ast.parse(text)))
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return  # Running it will say where.
    for node in nodes:
        names: list[list[str]] = []
        match node:
            case ast.Import():
                names = [alias.name.split(".") for alias in node.names]
            case ast.ImportFrom(level=level, module=module):
                above = package.split(".")[: package.count(".") + 2 - level] if level else []
                names = [[*above, *(module or "").split("."), alias.name] for alias in node.names]
            case ast.Call(
                func=ast.Name(id="import_module") | ast.Attribute(attr="import_module"),
                args=[ast.Constant(value=str(name)), *_],
            ):
                names = [name.split(".")]
        for parts in ([part for part in name if part.isidentifier()] for name in names):
            if parts and parts[0] not in _NEVER_SIBLINGS:
                yield from (".".join(parts[: end + 1]) for end in range(len(parts)))


def _file_of(folder: Path, name: str) -> str | None:
    stem = name.replace(".", "/")
    files = [f"{stem}/__init__.py", f"{stem}.py"]
    if files[1] == MODEL_FILE:
        files.insert(0, _DISPLACED_MODEL)
    return next((file for file in files if (folder / file).is_file()), None)


def copied_names(modules: Mapping[str, str]) -> dict[str, str]:
    """The same texts, by where they go beside a copy of the model file."""
    return {_DISPLACED_MODEL if path == MODEL_FILE else path: text for path, text in modules.items()}


class _Importer:
    """Python's finder and loader protocols, on texts."""

    def __init__(self, folder: Path, modules: Mapping[str, str]) -> None:
        self._sources: dict[str, tuple[Path, str]] = {}
        self._packages: set[str] = set()
        for path, text in modules.items():
            *above, last = Path(MODEL_FILE if path == _DISPLACED_MODEL else path).with_suffix("").parts
            self._packages |= {".".join(above[: end + 1]) for end in range(len(above))}
            self._sources[".".join(above if last == "__init__" else [*above, last])] = folder / path, text
        self.names = self._packages | self._sources.keys()

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in self.names:
            return None
        return ModuleSpec(name, self, is_package=name in self._packages)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in self._sources:
            path, text = self._sources[module.__name__]
            module.__file__ = str(path)
            exec(compile(text, str(path), "exec"), module.__dict__)


@contextmanager
def importable(folder: Path, modules: Mapping[str, str]) -> Iterator[None]:
    """Only within this, so that two models may each have their own module of one name."""
    importer = _Importer(folder, modules)
    displaced = {name: sys.modules.pop(name) for name in importer.names if name in sys.modules}
    sys.meta_path.insert(0, importer)
    try:
        yield
    finally:
        sys.meta_path.remove(importer)
        for name in importer.names:
            sys.modules.pop(name, None)
        sys.modules.update(displaced)
